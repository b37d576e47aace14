<tool id="empar" name="Empar" version="@TOOL_VERSION@+galaxy@VERSION_SUFFIX@" profile="@PROFILE@" license="MIT">
    <description>finds whether and where composition drifts, and the tree</description>
    <macros>
        <import>galaxy/macros.xml</import>
        <!-- Saved workflows and API calls name a field by its path, so a released field stays in
             its section. -->
        <xml name="sections">
            <expand macro="partitions" help="Each gets its own rate and process, on one tree. Auto takes none, codon positions or the loci, whichever predicts best."/>
            <section name="drift" title="Does composition drift?" help="The summary always answers this. These settings put the answer to further tests.">
                <param name="class_composition" type="select" label="Composition by rate class" help="Slow and fast sites have their own base composition, so that their difference is not read as drift. For gamma rates, and lineages that are not free.">
                    <option value="unset" selected="true">Not set: chosen by Auto, and otherwise no</option>
                    <option value="true">Yes</option>
                    <option value="false">No</option>
                </param>
                <param name="adequacy" type="integer" value="0" min="0" max="100000" label="Replicates for the test of fit" help="Does the model explain each taxon's composition? 0 for no test; 200 is a fair number."/>
                <param name="cross_validation" type="integer" value="0" min="0" max="100" label="Cross-validation folds" help="Lets Empar compare rank results by how they predict unseen columns. 0 for none; 5 is usual."/>
            </section>
            <section name="branches" title="Where does it drift?" help="Every branch gets its change in GC content. Choose Shifts to locate the changes with a stated error rate, or Grouped to test branches that you name.">
                <param name="lineages" type="select" label="Lineages">
                    <option value="unset" selected="true">Not set: chosen by Auto, shared under HKY, GTR and for proteins, and otherwise free</option>
                    <option value="shifts">Shifts: find the branches on which a new process starts</option>
                    <option value="grouped">Grouped: each group of branches has a process</option>
                    <option value="pooled">Pooled: each branch is pulled towards one process</option>
                    <option value="shared">Shared: all branches have one process</option>
                    <option value="free">Free: each branch has its own matrix</option>
                </param>
                <param name="shift_level" type="float" value="0.05" min="0" max="0.5" label="Level for shifts" help="The chance of reporting any shift where there is none."/>
                <repeat name="groups" title="Groups" help="For grouped lineages. Each entry adds a branch or a clade to a group. With no entries, the tree's marks are used.">
                    <param name="group" type="text" label="Name of the group">
                        <expand macro="exact_text"/>
                    </param>
                    <param name="taxa" type="text" area="true" label="Taxa" help="One on each line. One taxon stands for its branch, and several for their clade and its stem.">
                        <expand macro="exact_text"/>
                    </param>
                </repeat>
                <param name="pooling" type="text" value="auto" label="Pooling" help="For pooled lineages: auto, or the spreads of the composition and exchange terms, such as 0.25,0.3.">
                    <expand macro="exact_text"/>
                </param>
            </section>
            <section name="topology" title="Which tree?" help="Without a tree there is always a search. To root the tree, give an outgroup in the next section.">
                <param name="search" type="boolean" checked="false" label="Search for a better tree" help="Your tree is then one of the starting trees."/>
                <param name="support" type="integer" optional="true" min="0" max="100000" label="Replicates for branch support" help="For a search. Leave empty for 1000, or 100 with the bootstrap. Give 0 for none."/>
                <param name="support_method" type="select" label="Kind of support">
                    <option value="local" selected="true">Local: a quick test of each branch against the nearby trees</option>
                    <option value="bootstrap">Bootstrap: search each replicate, and keep their trees</option>
                </param>
                <param name="artefact_test" type="integer" value="0" min="0" max="100000" label="Simulations for the artefact test" help="If the usual model finds another tree, does it do so on data simulated from this fit too? 0 for no test; 100 is a fair number."/>
                <expand macro="constraint_file"/>
            </section>
            <section name="study" title="Many loci" help="For a collection of loci, or an alignment with charsets or a partition file.">
                <param name="gene_trees" type="boolean" checked="false" label="Also search each locus" help="Gives the gene trees, as ASTRAL reads them, and each branch's gene concordance."/>
                <param name="resample" type="select" label="Support draws" help="With many loci, drawing sites gives nearly every branch 100, even where genes disagree.">
                    <option value="auto" selected="true">Auto: loci if the model is Auto and there are ten or more, and otherwise sites</option>
                    <option value="sites">Sites</option>
                    <option value="loci">Loci, and then sites within them</option>
                </param>
                <param name="linked" type="select" label="Linked partitions" help="Partitions borrow from one another, so that drift that a lineage shows in every locus is found. For shared or pooled lineages.">
                    <option value="unset" selected="true">Not set: chosen by Auto, and otherwise no</option>
                    <option value="true">Yes</option>
                    <option value="false">No</option>
                </param>
            </section>
            <section name="data" title="Outgroup, taxa and sites">
                <param name="outgroup" type="text" area="true" optional="true" label="Outgroup" help="One taxon on each line, or a+b for the smallest clade that holds both. The fit is rooted where they join the rest.">
                    <expand macro="exact_text"/>
                </param>
                <param name="prune" type="boolean" checked="false" label="Keep only the taxa that the tree and the alignment share" help="Also drops from a constraint the taxa that the data lack."/>
                <expand macro="taxon_names"/>
                <expand macro="which_tree"/>
                <param name="sites" type="text" value="all" label="Sites" help="Ranges counted from 1, such as 1-500 800-900, or 3-.\3 for every third site.">
                    <expand macro="exact_text"/>
                </param>
                <param name="constant_sites" type="text" optional="true" label="Constant sites left out" help="For an alignment of SNPs: the numbers of all-A, all-C, all-G and all-T columns, as snp-sites -C prints them.">
                    <expand macro="exact_text"/>
                </param>
                <param name="gaps" type="select" label="Gaps">
                    <option value="missing" selected="true">Treat as unknown</option>
                    <option value="drop">Drop each column with a gap or an ambiguity</option>
                </param>
                <expand macro="dots"/>
                <expand macro="alphabet"/>
            </section>
            <section name="variation" title="Rates and profiles across sites">
                <param name="rates" type="select" label="Rates" help="Real data usually fit far better with gamma rates.">
                    <option value="unset" selected="true">Not set: chosen by Auto, and otherwise one rate</option>
                    <option value="uniform">One rate for all sites</option>
                    <option value="invariant">Invariant sites</option>
                    <option value="gamma">Gamma</option>
                    <option value="invariant+gamma">Invariant sites and gamma</option>
                </param>
                <param name="rate_classes" type="integer" value="4" min="2" max="32" label="Gamma classes" help="For gamma rates only."/>
                <param name="profiles" type="text" optional="true" label="Site profiles" help="Sites differ in composition, as in CAT and C60: the number of profiles to learn, or auto. If empty, Auto chooses it, and any other model has one. Not for free lineages.">
                    <expand macro="exact_text"/>
                </param>
                <expand macro="profile_file"/>
            </section>
            <section name="inference" title="Intervals, ancestors and seed">
                <param name="covariance" type="select" label="Standard errors from">
                    <option value="auto" selected="true">The observed information, approximated for large trees</option>
                    <option value="observed">The observed information, at any size</option>
                    <option value="expected">The expected information (at most 9 taxa)</option>
                    <option value="none">No standard errors</option>
                </param>
                <param name="bootstrap" type="integer" value="0" min="0" max="100000" label="Bootstrap replicates" help="0 for none; 200 is a fair number."/>
                <param name="ancestral" type="boolean" checked="false" label="Reconstruct ancestral sequences"/>
                <param name="max_iterations" type="integer" value="10000" min="1" max="10000000" label="Most iterations for one start"/>
                <expand macro="seed"/>
            </section>
        </xml>
    </macros>
    <expand macro="requirements"/>
    <command detect_errors="exit_code"><![CDATA[
empar galaxy-job fit '$form' --loci '$named_loci' --threads "\${GALAXY_SLOTS:-1}"
    ]]></command>
    <expand macro="form_and_loci_as_json"/>
    <inputs>
        <expand macro="alignment" help="FASTA, PHYLIP, PAML, NEXUS, MEGA, Clustal or Stockholm. A collection given here is fitted one alignment at a time."/>
        <expand macro="tree_file" optional="true" help="Newick or NEXUS, with the alignment's names at its tips. Several trees in one file are compared. Without a tree, Empar searches for one, and gives its branches support."/>
        <conditional name="settings">
            <param name="source" type="select" label="Model">
                <option value="auto" selected="true">Auto: the simplest that predicts the data well</option>
                <option value="form">Set by hand, with the starting points and tolerance</option>
                <option value="spec">From an uploaded YAML spec, with all other settings</option>
            </param>
            <when value="auto">
                <!-- An API call may give these and leave out the source, which in 1.0.0 was the
                     form. Galaxy would drop them in silence if this case lacked them. -->
                <param name="model" type="hidden" value="auto"/>
                <param name="starts" type="hidden" value="10"/>
                <param name="tolerance" type="hidden" value="1e-6"/>
                <expand macro="sections"/>
            </when>
            <when value="form">
                <expand macro="model">
                    <option value="auto">Auto: choose the model, and whatever is not set below</option>
                </expand>
                <param name="starts" type="integer" value="10" min="1" max="10000" label="Starting points" help="The best fit is kept. More starts guard against local optima."/>
                <param name="tolerance" type="float" value="1e-6" min="0" max="1" label="Tolerance" help="Stop when the log-likelihood still to be gained is estimated below this."/>
                <expand macro="sections"/>
            </when>
            <when value="spec">
                <param name="spec" type="data" format="yaml,json,txt" label="Spec" help="Its paths are never opened: every file comes from this form."/>
                <expand macro="partition_file" optional="true"/>
                <expand macro="constraint_file"/>
                <expand macro="name_table"/>
                <expand macro="profile_file"/>
            </when>
        </conditional>
        <section name="earlier" title="Earlier results" help="For a model set by hand, with free lineages, on a given tree.">
            <param name="initial" type="data" format="netcdf,h5,txt" optional="true" label="Start from" help="An earlier Empar result, or a .dat file."/>
            <param name="test_against" type="data" format="netcdf,h5,txt" optional="true" label="Test each branch against" help="An Empar result, simulated true parameters, or a .dat file."/>
        </section>
        <param name="extras" type="select" multiple="true" optional="true" display="checkboxes" label="Further outputs">
            <option value="html">HTML report</option>
            <option value="nodes">Table of ancestral GC or GARP content</option>
            <option value="nexus">Tree with composition, shifts and support, for FigTree or ggtree</option>
            <option value="parameters">Table of all parameters</option>
            <option value="spec">The spec, with every setting filled in</option>
        </param>
    </inputs>
    <outputs>
        <data name="result" format="netcdf" from_work_dir="result.nc" label="${tool.name} on ${on_string}: result (netCDF)"/>
        <data name="newick" format="newick" from_work_dir="tree.nwk" label="${tool.name} on ${on_string}: tree (Newick, with log-det lengths)"/>
        <data name="edges" format="tabular" from_work_dir="edges.tsv" label="${tool.name} on ${on_string}: edge table"/>
        <data name="picture" format="png" from_work_dir="tree.png" label="${tool.name} on ${on_string}: tree picture"/>
        <data name="summary" format="txt" from_work_dir="summary.txt" label="${tool.name} on ${on_string}: summary and warnings"/>
        <data name="nodes" format="tabular" from_work_dir="nodes.tsv" label="${tool.name} on ${on_string}: ancestral composition">
            <filter>extras and "nodes" in extras</filter>
        </data>
        <data name="nexus" format="nex" from_work_dir="tree.nex" label="${tool.name} on ${on_string}: annotated tree (NEXUS)">
            <filter>extras and "nexus" in extras</filter>
        </data>
        <data name="parameters" format="tabular" from_work_dir="parameters.tsv" label="${tool.name} on ${on_string}: parameter table">
            <filter>extras and "parameters" in extras</filter>
        </data>
        <data name="report" format="html" from_work_dir="report.html" label="${tool.name} on ${on_string}: report">
            <filter>extras and "html" in extras</filter>
        </data>
        <data name="resolved_spec" format="yaml" from_work_dir="spec.yaml" label="${tool.name} on ${on_string}: spec">
            <filter>extras and "spec" in extras</filter>
        </data>
        <data name="ancestors" format="fasta" from_work_dir="ancestral.fasta" label="${tool.name} on ${on_string}: ancestral sequences">
            <filter>settings["source"] != "spec" and settings["inference"]["ancestral"]</filter>
        </data>
        <data name="gene_trees" format="newick" from_work_dir="gene-trees.nwk" label="${tool.name} on ${on_string}: gene trees (for ASTRAL)">
            <filter>settings["source"] != "spec" and settings["study"]["gene_trees"]</filter>
        </data>
        <data name="names" format="tabular" from_work_dir="names.tsv" label="${tool.name} on ${on_string}: the gene trees' plain names">
            <filter>settings["source"] != "spec" and settings["study"]["gene_trees"]</filter>
        </data>
        <data name="bootstrap_trees" format="newick" from_work_dir="bootstrap-trees.nwk" label="${tool.name} on ${on_string}: bootstrap trees">
            <filter>settings["source"] != "spec" and settings["topology"]["support_method"] == "bootstrap"</filter>
        </data>
    </outputs>
    <tests>
        <!-- codons.fasta is from tests/simulator.py, on codons.nwk. Its GC content is 45%, but its
             third positions move towards 85% from the branch "hot" down. -->
        <!-- An alignment alone: a search, with support -->
        <test expect_num_outputs="7">
            <param name="alignment" value="codons.fasta"/>
            <conditional name="settings">
                <param name="source" value="auto"/>
                <section name="data">
                    <param name="outgroup" value="Ant"/>
                </section>
            </conditional>
            <param name="extras" value="nodes,nexus"/>
            <output name="newick">
                <assert_contents>
                    <has_text_matching expression="\(Cod:[^,]+,\(\(Dog:[^,]+,Eel:[^)]+\)100:[^,]+,\(Fox:[^,]+,Gnu:"/>
                </assert_contents>
            </output>
            <output name="summary">
                <assert_contents>
                    <has_text text="auto chose this model"/>
                </assert_contents>
            </output>
            <output name="nodes">
                <metadata name="column_names" value="node,parent,taxa,first_taxon,last_taxon,gc_content,gc_content_se,gc_content_lower,gc_content_upper,observed_gc,adequacy_p_value,gc_content_robust_lower,gc_content_robust_upper,gc_content_with_trend,gc_content_without_trend,clade"/>
                <assert_contents>
                    <has_text_matching expression="\t1\tEel\tEel\t0\.5[2-5]"/>
                </assert_contents>
            </output>
            <output name="nexus" ftype="nex">
                <assert_contents>
                    <has_text text="support=100"/>
                </assert_contents>
            </output>
        </test>
        <!-- The bootstrap, and the artefact test -->
        <test expect_num_outputs="6">
            <param name="alignment" value="locus1.fasta"/>
            <conditional name="settings">
                <param name="source" value="form"/>
                <param name="model" value="GTR"/>
                <section name="topology">
                    <param name="support_method" value="bootstrap"/>
                    <param name="artefact_test" value="20"/>
                </section>
            </conditional>
            <output name="bootstrap_trees" ftype="newick">
                <assert_contents>
                    <has_n_lines n="100"/>
                </assert_contents>
            </output>
            <output name="summary">
                <assert_contents>
                    <has_text text="Bootstrap support"/>
                    <has_text text="Nothing was simulated"/>
                </assert_contents>
            </output>
        </test>
        <!-- A collection is one study: loci that lack taxa, gene trees, and a constraint -->
        <test expect_num_outputs="8">
            <param name="loci">
                <collection type="list">
                    <element name="cox1 (5' end); é" value="locus1.fasta"/>
                    <element name="second" value="locus2.fasta"/>
                    <element name="third" value="codons.fasta"/>
                </collection>
            </param>
            <conditional name="settings">
                <param name="source" value="form"/>
                <param name="model" value="GTR"/>
                <conditional name="parts">
                    <param name="scheme" value="loci"/>
                </conditional>
                <section name="topology">
                    <param name="constraint" value="tree.nwk"/>
                </section>
                <section name="study">
                    <param name="gene_trees" value="true"/>
                    <param name="resample" value="loci"/>
                    <param name="linked" value="true"/>
                </section>
            </conditional>
            <param name="extras" value="html"/>
            <output name="result">
                <assert_contents>
                    <has_h5_keys keys="gene_tree,gene_concordance,site_locus"/>
                </assert_contents>
            </output>
            <output name="gene_trees" ftype="newick">
                <assert_contents>
                    <has_n_lines n="3"/>
                    <has_text text="Gnu:" n="1"/>
                </assert_contents>
            </output>
            <output name="names">
                <assert_contents>
                    <has_line line="Gnu&#9;Gnu"/>
                </assert_contents>
            </output>
            <output name="report">
                <assert_contents>
                    <has_text_matching expression="cox1 \(5.{1,6} end\); (é|\\u00e9)"/>
                </assert_contents>
            </output>
        </test>
        <!-- Where it drifts: shifts, a partition file, and the test of fit -->
        <test expect_num_outputs="5">
            <param name="alignment" value="codons.fasta"/>
            <param name="tree" value="codons.nwk"/>
            <conditional name="settings">
                <param name="source" value="auto"/>
                <conditional name="parts">
                    <param name="scheme" value="file"/>
                    <param name="partitions" value="codons.nex"/>
                </conditional>
                <section name="drift">
                    <param name="adequacy" value="40"/>
                </section>
                <section name="branches">
                    <param name="lineages" value="shifts"/>
                </section>
            </conditional>
            <output name="summary">
                <assert_contents>
                    <has_text text="Shift 1 on hot"/>
                    <has_text text="drifts in 1 of 2 partitions"/>
                    <has_text text="Adequacy"/>
                </assert_contents>
            </output>
        </test>
        <!-- Groups, from a call that names a model but no source -->
        <test expect_num_outputs="6">
            <param name="alignment" value="codons.fasta"/>
            <param name="tree" value="codons.nwk"/>
            <conditional name="settings">
                <param name="model" value="SSM"/>
                <param name="starts" value="3"/>
                <section name="branches">
                    <param name="lineages" value="grouped"/>
                    <repeat name="groups">
                        <param name="group" value="warm; é"/>
                        <param name="taxa" value="Dog&#10;Eel"/>
                    </repeat>
                </section>
            </conditional>
            <param name="extras" value="spec"/>
            <output name="edges">
                <assert_contents>
                    <has_text text="warm; é" n="3"/>
                </assert_contents>
            </output>
            <output name="resolved_spec">
                <assert_contents>
                    <has_line line="model: SSM"/>
                    <has_line line="starts: 3"/>
                </assert_contents>
            </output>
        </test>
        <!-- A setting that cannot apply is refused, in the form's words -->
        <test expect_failure="true" expect_exit_code="2">
            <param name="alignment" value="codons.fasta"/>
            <param name="tree" value="codons.nwk"/>
            <conditional name="settings">
                <param name="source" value="auto"/>
                <section name="topology">
                    <param name="support" value="1000"/>
                </section>
            </conditional>
            <assert_stderr>
                <has_text text='"Replicates for branch support" comes from a tree search; set "Search for a better tree: Yes"'/>
            </assert_stderr>
        </test>
        <!-- The rest have the parameters and numbers of release 1.0.0. First, the free GMM -->
        <test expect_num_outputs="9">
            <param name="alignment" value="locus1.fasta"/>
            <param name="tree" value="tree.nwk"/>
            <conditional name="settings">
                <param name="source" value="form"/>
                <section name="inference">
                    <param name="ancestral" value="true"/>
                </section>
            </conditional>
            <param name="extras" value="parameters,html,spec"/>
            <output name="result" ftype="netcdf">
                <assert_contents>
                    <has_h5_keys keys="transition_matrix,covariance,branch_length"/>
                </assert_contents>
            </output>
            <output name="newick">
                <assert_contents>
                    <has_text_matching expression="Eel:0\.2636"/>
                </assert_contents>
            </output>
            <output name="edges">
                <assert_contents>
                    <has_n_lines n="8"/>
                    <has_text_matching expression="\nBee\tnode1\t0\.199\d+\t0\.02"/>
                </assert_contents>
            </output>
            <output name="picture" ftype="png">
                <assert_contents>
                    <has_size min="20000"/>
                </assert_contents>
            </output>
            <output name="summary">
                <assert_contents>
                    <has_text text="-2670.049"/>
                </assert_contents>
            </output>
            <output name="parameters">
                <assert_contents>
                    <has_n_lines n="88"/>
                </assert_contents>
            </output>
            <output name="report">
                <assert_contents>
                    <has_text text="GMM fitted to 5 taxa and 600 sites"/>
                </assert_contents>
            </output>
            <output name="resolved_spec">
                <assert_contents>
                    <has_line line="starts: 10"/>
                </assert_contents>
            </output>
            <output name="ancestors">
                <assert_contents>
                    <has_line_matching expression="[ACGT]{600}" n="3"/>
                </assert_contents>
            </output>
        </test>
        <!-- Gamma rates, an earlier result as the start, and names that must stay text -->
        <test expect_num_outputs="5">
            <param name="alignment" value="odd-names.fasta"/>
            <param name="tree" value="odd-names.nwk"/>
            <conditional name="settings">
                <param name="source" value="form"/>
                <param name="model" value="K81"/>
                <section name="variation">
                    <param name="rates" value="gamma"/>
                </section>
                <section name="data">
                    <param name="outgroup" value="a'b;é&#10;&lt;img src=x onerror=alert(1)&gt;&#10;=1+1&#10;$x_1$"/>
                    <param name="sites" value="1-499 500-500\3"/>
                </section>
            </conditional>
            <section name="earlier">
                <param name="initial" value="odd-names.nc"/>
            </section>
            <output name="edges">
                <assert_contents>
                    <has_text_matching expression="\n'=1\+1\t\w+\t0\.195"/>
                    <has_text_matching expression="\na'b;é\troot\t0\.096"/>
                </assert_contents>
            </output>
            <output name="summary">
                <assert_contents>
                    <has_text text="-2314.341"/>
                </assert_contents>
            </output>
            <assert_command>
                <not_has_text text="onerror"/>
                <not_has_text text="x_1"/>
            </assert_command>
        </test>
        <!-- A spec that names files outside the job: the form's are used -->
        <test expect_num_outputs="6">
            <param name="alignment" value="locus1.fasta"/>
            <param name="tree" value="tree.nwk"/>
            <conditional name="settings">
                <param name="source" value="spec"/>
                <param name="spec" value="outside-paths.yaml"/>
            </conditional>
            <param name="extras" value="spec"/>
            <output name="summary">
                <assert_contents>
                    <has_text text="-2777.572"/>
                    <has_text text="in place of the spec's 'tree', 'alignment', 'output'"/>
                </assert_contents>
            </output>
            <output name="resolved_spec">
                <assert_contents>
                    <has_line line="tolerance: 1.0e-08"/>
                    <not_has_text text="outside"/>
                </assert_contents>
            </output>
        </test>
        <!-- A spec that names a file for which the form has none -->
        <test expect_failure="true" expect_exit_code="2">
            <param name="alignment" value="locus1.fasta"/>
            <param name="tree" value="tree.nwk"/>
            <conditional name="settings">
                <param name="source" value="spec"/>
                <param name="spec" value="outside-initial.yaml"/>
            </conditional>
            <assert_stderr>
                <has_text text="spec:2: initial: in Galaxy every file comes from the form"/>
            </assert_stderr>
        </test>
        <!-- Proteins, from examples/make_proteins.py, with learnt profiles and drift -->
        <test expect_num_outputs="7">
            <param name="alignment" value="proteins.fasta"/>
            <conditional name="settings">
                <param name="source" value="form"/>
                <param name="model" value="LG"/>
                <param name="starts" value="1"/>
                <section name="branches">
                    <param name="lineages" value="pooled"/>
                </section>
                <section name="data">
                    <param name="outgroup" value="Sea_1&#10;Sea_2"/>
                </section>
                <section name="variation">
                    <param name="rates" value="gamma"/>
                    <param name="profiles" value="2"/>
                </section>
                <section name="inference">
                    <param name="ancestral" value="true"/>
                </section>
            </conditional>
            <param name="extras" value="nodes"/>
            <output name="result" ftype="netcdf">
                <assert_contents>
                    <has_h5_keys keys="garp_content,profile_composition,support"/>
                </assert_contents>
            </output>
            <output name="summary">
                <assert_contents>
                    <has_text text="LG with 2 site profiles"/>
                    <not_has_text text="GC content"/>
                </assert_contents>
            </output>
            <output name="nodes">
                <assert_contents>
                    <has_text text="garp_content_se"/>
                </assert_contents>
            </output>
            <output name="ancestors">
                <assert_contents>
                    <has_line_matching expression="[ARNDCQEGHILKMFPSTWYV]{400}" n="5"/>
                </assert_contents>
            </output>
        </test>
        <!-- A file of profiles -->
        <test expect_num_outputs="5">
            <param name="alignment" value="locus1.fasta"/>
            <param name="tree" value="tree.nwk"/>
            <conditional name="settings">
                <param name="source" value="form"/>
                <param name="model" value="HKY"/>
                <section name="variation">
                    <param name="profile_file" value="profiles.nex"/>
                </section>
            </conditional>
            <output name="result" ftype="netcdf">
                <assert_contents>
                    <has_h5_keys keys="gc_content,profile_weight,site_profile"/>
                </assert_contents>
            </output>
            <output name="summary">
                <assert_contents>
                    <has_text text="HKY with 2 site profiles"/>
                </assert_contents>
            </output>
        </test>
        <!-- Bad input -->
        <test expect_failure="true" expect_exit_code="2">
            <param name="alignment" value="unaligned.fasta"/>
            <param name="tree" value="tree.nwk"/>
            <assert_stderr>
                <has_text text="alignment:5: sequence 'Cod' has 6 sites"/>
                <not_has_text text="Traceback"/>
            </assert_stderr>
        </test>
    </tests>
    <help><![CDATA[
**What it does**

Most phylogenetic programs assume that every lineage evolves alike. Empar lets composition
drift. Give it an alignment, and a tree if you have one. It chooses a model, and its *summary*
answers three questions.

- **Does composition drift?** You get the GC content of every ancestor, with its standard error.
- **Where?** It lists the branches whose change exceeds its error. To locate the changes with a
  stated error rate, set *Lineages* to *Shifts*.
- **Which tree?** Without a tree it searches for one, gives each branch a support from 0 to 100,
  and says which splits differ from those of the best tree without drift. Give an *Outgroup* to
  root it. Drift is only one cause of wrong trees.

**Proteins**

Proteins are recognised. Auto then weighs profiles of sites, as in CAT and C60, together with drift.
In place of GC content you get GARP content: G, A, R and P as a share of those and F, Y, M, I, N
and K, whose codons are rich in A and T.

**Many loci**

Give a collection of alignments as *Or a collection of loci*. They are joined by taxon name into one
study, and the elements' names name the loci. Under *Many loci*, *Also search each locus* adds the
gene trees, as ASTRAL reads them, and each branch's gene concordance.

**A worked example**

1. Upload this tree, and run *Empar simulate* on it with 8,000 sites and two GC targets: 0.95 for
   ``Spring_1`` and for ``Spring_2``::

    ((Spring_1:0.45,Lake_1:0.25):0.02,(Spring_2:0.45,Lake_2:0.25):0.02,(Sea_1:0.1,Sea_2:0.12):0.1);

2. Run this tool on the simulated alignment, with no tree.
3. Open the *tree picture*. The two Spring branches shade from about 50% GC to about 70%, and each
   stands beside its own Lake.
4. Read *Against GTR* in the summary: the best tree without drift lacks both of these pairs.

**Outputs**

Read *summary and warnings* first: it also says which branches not to trust. In the *edge table* a
branch is named after the node that it leads to, and ``substitutions`` is its length per site.
``branch_length`` and the Newick *tree* have the log-det length, which is the same only at equal
base frequencies. The *result* holds everything, as netCDF, for *Empar export*, *Empar compare*,
Python or R. If the *report* shows as source text, download it and open it in a browser.
    ]]></help>
    <expand macro="citations"/>
</tool>
