<tool id="empar_simulate" name="Empar simulate" version="@TOOL_VERSION@+galaxy@VERSION_SUFFIX@" profile="@PROFILE@" license="MIT">
    <description>draws an alignment, with or without drift</description>
    <macros>
        <import>macros.xml</import>
    </macros>
    <expand macro="requirements"/>
    <command detect_errors="exit_code"><![CDATA[
empar galaxy-job simulate '$form'
    ]]></command>
    <expand macro="form_as_json"/>
    <inputs>
        <conditional name="source">
            <param name="kind" type="select" label="Simulate from">
                <option value="tree" selected="true">A tree, with random matrices</option>
                <option value="result">The parameters of an Empar result</option>
            </param>
            <when value="tree">
                <expand macro="tree_file" help="Newick or NEXUS, with branch lengths."/>
                <expand macro="model"/>
                <repeat name="gc" title="GC target" help="For GMM and SSM: make a branch drift towards a GC content.">
                    <param name="edge" type="text" label="Branch" help="The name of the taxon or node that it leads to.">
                        <expand macro="exact_text"/>
                    </param>
                    <param name="content" type="float" value="0.8" min="0.01" max="0.99" label="GC content"/>
                </repeat>
                <section name="more" title="Rates across sites, and other options">
                    <param name="gamma_shape" type="float" optional="true" min="0.02" max="1000000" label="Gamma shape" help="Leave empty for one rate."/>
                    <param name="rate_classes" type="integer" optional="true" min="2" max="32" label="Gamma classes" help="With a gamma shape. Leave empty for 4."/>
                    <param name="invariant_proportion" type="float" optional="true" min="0" max="0.99" label="Share of invariant sites"/>
                    <expand macro="which_tree"/>
                </section>
            </when>
            <when value="result">
                <expand macro="result"/>
            </when>
        </conditional>
        <param name="length" type="integer" value="1000" min="1" max="100000000" label="Sites"/>
        <expand macro="seed"/>
    </inputs>
    <outputs>
        <data name="alignment" format="fasta" from_work_dir="alignment.fasta" label="${tool.name} on ${on_string}: alignment"/>
        <data name="truth" format="netcdf" from_work_dir="truth.nc" label="${tool.name} on ${on_string}: true parameters (netCDF)"/>
    </outputs>
    <tests>
        <test expect_num_outputs="2">
            <conditional name="source">
                <param name="kind" value="tree"/>
                <param name="tree" value="tree.nwk"/>
                <repeat name="gc">
                    <param name="edge" value="Eel"/>
                    <param name="content" value="0.9"/>
                </repeat>
            </conditional>
            <param name="length" value="600"/>
            <param name="seed" value="1"/>
            <output name="alignment" file="locus1.fasta"/>
            <output name="truth">
                <assert_contents>
                    <has_h5_keys keys="transition_matrix,root_distribution"/>
                </assert_contents>
            </output>
        </test>
        <test expect_num_outputs="2">
            <conditional name="source">
                <param name="kind" value="tree"/>
                <param name="tree" value="tree.nwk"/>
                <param name="model" value="GTR"/>
                <section name="more">
                    <param name="gamma_shape" value="0.5"/>
                    <param name="rate_classes" value="6"/>
                </section>
            </conditional>
            <output name="alignment">
                <assert_contents>
                    <has_line_matching expression="[ACGT]{1000}" n="5"/>
                </assert_contents>
            </output>
            <output name="truth">
                <assert_contents>
                    <has_h5_keys keys="class_transition_matrix,substitutions"/>
                </assert_contents>
            </output>
        </test>
        <test expect_failure="true" expect_exit_code="2">
            <conditional name="source">
                <param name="kind" value="tree"/>
                <param name="tree" value="other.nwk"/>
            </conditional>
            <assert_stderr>
                <has_text text="needs a branch length"/>
            </assert_stderr>
        </test>
    </tests>
    <help><![CDATA[
Draws a random matrix of the chosen form for each branch, with that branch's length, and then an
alignment. Under GTR all branches share one random process, so nothing drifts.

Or uses the parameters of an earlier fit, under any model. Its partitions keep their order and
their shares of the sites, and codon positions go on in turn.

To check what Empar can recover from data like yours, fit the simulated alignment. *Empar export*
gives the edge table of the *true parameters*. A fit with free lineages can also take them under
*Earlier results*, *Test each branch against*.
    ]]></help>
    <expand macro="citations"/>
</tool>
