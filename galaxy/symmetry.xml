<tool id="empar_symmetry" name="Empar symmetry" version="@TOOL_VERSION@+galaxy@VERSION_SUFFIX@" profile="@PROFILE@" license="MIT">
    <description>tests whether composition drifts, with no tree</description>
    <macros>
        <import>macros.xml</import>
    </macros>
    <expand macro="requirements"/>
    <command detect_errors="exit_code"><![CDATA[
empar galaxy-job symmetry '$form' --loci '$named_loci'
    ]]></command>
    <expand macro="form_and_loci_as_json"/>
    <inputs>
        <expand macro="alignment" help="In any format that the Empar tool reads."/>
        <expand macro="partitions" help="Each is tested, as well as the whole alignment. Auto takes the loci, or else any codon positions."/>
        <param name="pairs" type="boolean" checked="false" label="Also test every pair of sequences" help="With p-values corrected for the number of pairs."/>
        <section name="more" title="Reading the alignment" expanded="false">
            <param name="sites" type="text" value="all" label="Sites" help="Ranges counted from 1, such as 1-500 800-900.">
                <expand macro="exact_text"/>
            </param>
            <expand macro="alphabet"/>
            <expand macro="dots"/>
            <expand macro="taxon_names"/>
        </section>
    </inputs>
    <outputs>
        <data name="summary" format="txt" from_work_dir="summary.txt" label="${tool.name} on ${on_string}: summary"/>
        <data name="table" format="tsv" from_work_dir="symmetry.tsv" label="${tool.name} on ${on_string}: table">
            <expand macro="columns" names="name,p_symmetry,p_marginal,p_internal,sites,first,second,compared,differences,p_symmetry_adjusted,p_marginal_adjusted,p_internal_adjusted,note"/>
        </data>
        <data name="pair_table" format="tsv" from_work_dir="pairs.tsv" label="${tool.name} on ${on_string}: pairs">
            <filter>pairs</filter>
            <expand macro="columns" names="name,first,second,compared,differences,chi2_symmetry,chi2_marginal,chi2_internal,df_symmetry,df_marginal,df_internal,p_symmetry,p_marginal,p_internal,p_symmetry_adjusted,p_marginal_adjusted,p_internal_adjusted,note"/>
        </data>
    </outputs>
    <tests>
        <test expect_num_outputs="2">
            <param name="alignment" value="locus1.fasta"/>
            <output name="summary">
                <assert_contents>
                    <has_text text="it has drifted"/>
                </assert_contents>
            </output>
            <output name="table">
                <assert_contents>
                    <has_n_lines n="2"/>
                    <has_text_matching expression="\nall\t1\.8\d+e-10\t.*\t600\tBee\tEel\t600\t264\t"/>
                </assert_contents>
            </output>
        </test>
        <test expect_num_outputs="3">
            <param name="alignment" value="locus1.fasta"/>
            <conditional name="parts">
                <param name="scheme" value="file"/>
                <param name="partitions" value="partitions.txt"/>
            </conditional>
            <param name="pairs" value="true"/>
            <output name="table">
                <assert_contents>
                    <has_text_matching expression="\nthird\t1\.3\d+e-05\t.*\t200\tBee\tEel\t200\t100\t"/>
                </assert_contents>
            </output>
            <output name="pair_table">
                <assert_contents>
                    <has_n_lines n="31"/>
                </assert_contents>
            </output>
        </test>
        <test expect_num_outputs="2">
            <param name="loci">
                <collection type="list">
                    <element name="first" value="locus1.fasta"/>
                    <element name="second" value="locus2.fasta"/>
                </collection>
            </param>
            <output name="table">
                <assert_contents>
                    <has_n_lines n="4"/>
                    <has_text_matching expression="\nfirst\t1\.8\d+e-10\t"/>
                </assert_contents>
            </output>
        </test>
        <test expect_failure="true" expect_exit_code="2">
            <param name="alignment" value="locus1.fasta"/>
            <conditional name="parts">
                <param name="scheme" value="charsets"/>
            </conditional>
            <assert_stderr>
                <has_text text="give a partition file instead"/>
            </assert_stderr>
        </test>
    </tests>
    <help><![CDATA[
Tests whether the sequences could have evolved by one stationary process, as most tree-building
programs assume. The whole alignment and each partition are tested on their most divergent pair
of sequences, as in IQ-TREE.

- A small *p_marginal* (Stuart's test) says that base composition differs: it has drifted.
- A small *p_internal* says that the process differs in some other way.
- *p_symmetry* (Bowker's test) covers both.

Where a p-value is missing, *note* says why. One pair can miss drift elsewhere in the tree; test
every pair, or run the Empar tool, which uses all the sequences at once and shows where it is.
    ]]></help>
    <expand macro="citations"/>
</tool>
