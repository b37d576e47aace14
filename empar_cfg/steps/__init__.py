"""The steps of the pipeline, between the inputs and the dataset."""
