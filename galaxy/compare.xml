<tool id="empar_compare" name="Empar compare" version="@TOOL_VERSION@+galaxy@VERSION_SUFFIX@" profile="@PROFILE@" license="MIT">
    <description>ranks models and trees fitted to one alignment</description>
    <macros>
        <import>macros.xml</import>
    </macros>
    <expand macro="requirements"/>
    <command detect_errors="exit_code"><![CDATA[
empar galaxy-job compare '$form'
    ]]></command>
    <configfiles>
        <configfile name="form"><![CDATA[#import json
#set $pairs = [[str($key), str($results[$key])] for $key in $results.keys()]
${json.dumps({"results": $pairs, "criterion": str($criterion), "replicates": int($replicates), "seed": int($seed), "extras": str($extras).split(",") if $extras else []})}
]]></configfile>
    </configfiles>
    <inputs>
        <param name="results" type="data_collection" collection_type="list" format="netcdf,h5" label="Empar results" help="A collection of fits to the same alignment."/>
        <param name="criterion" type="select" label="Pick the best by">
            <option value="auto" selected="true">Held-out likelihood if all have it, and otherwise AIC</option>
            <option value="aic">AIC</option>
            <option value="bic">BIC</option>
        </param>
        <param name="replicates" type="integer" value="10000" min="100" max="1000000" label="Resamplings for the tests of trees"/>
        <expand macro="seed"/>
        <param name="extras" type="select" multiple="true" optional="true" display="checkboxes" label="Further outputs">
            <option value="splits">The splits in which the trees differ</option>
            <option value="loci">Which loci favour which tree</option>
        </param>
    </inputs>
    <outputs>
        <data name="table" format="tsv" from_work_dir="comparison.tsv" label="${tool.name} on ${on_string}: table"/>
        <data name="best" format="netcdf" from_work_dir="best.nc" label="${tool.name} on ${on_string}: best result (netCDF)"/>
        <data name="splits" format="tsv" from_work_dir="splits.tsv" label="${tool.name} on ${on_string}: splits that differ">
            <filter>extras and "splits" in extras</filter>
        </data>
        <data name="loci" format="tsv" from_work_dir="loci.tsv" label="${tool.name} on ${on_string}: trees by locus">
            <filter>extras and "loci" in extras</filter>
        </data>
    </outputs>
    <tests>
        <test expect_num_outputs="3">
            <param name="results">
                <collection type="list">
                    <element name="simple" value="jc69.nc"/>
                    <element name="other tree" value="gmm-other.nc"/>
                    <element name="rich" value="gmm.nc"/>
                </collection>
            </param>
            <param name="criterion" value="bic"/>
            <param name="extras" value="splits"/>
            <output name="splits">
                <assert_contents>
                    <has_line line="split&#9;taxa&#9;tree_1&#9;tree_2"/>
                    <has_text_matching expression="\t2\t0\t1\n"/>
                </assert_contents>
            </output>
            <output name="table">
                <assert_contents>
                    <has_text_matching expression="delta_held_out_se\tstart_gap\nrich\tGMM\tuniform\t1\t-2670\.048.*\tsimple\t223\.01\d+\t80\t"/>
                </assert_contents>
            </output>
            <output name="best" file="jc69.nc" compare="diff"/>
        </test>
        <test expect_failure="true" expect_exit_code="2">
            <param name="results">
                <collection type="list">
                    <element name="one" value="gmm.nc"/>
                    <element name="another" value="odd-names.nc"/>
                </collection>
            </param>
            <assert_stderr>
                <has_text text="'another' and 'one' were fitted to different data"/>
            </assert_stderr>
        </test>
    </tests>
    <help><![CDATA[
Ranks fits of one alignment, and hands on the best one.

If all were fitted with the same *Cross-validation folds* and *Random seed*, the table is in order
of how well they predict unseen columns: *delta_held_out* is how far each is behind the best, and
*delta_held_out_se* its standard error. Otherwise it is in order of AIC, which counts
*effective_parameters*. *fitted_model* names each model in full.

Nested models on one tree get a likelihood-ratio test, unless their lineages are pooled or have
shifts. Different trees under one model get RELL support and the KH, SH and AU tests:
a tree whose *p_au* is below 0.05 is rejected. In the table of loci, a positive *gain* means that
the locus prefers the fit *name* to the best tree of its model.

To compare only trees, it is simpler to give Empar one file that holds them all.
    ]]></help>
    <expand macro="citations"/>
</tool>
