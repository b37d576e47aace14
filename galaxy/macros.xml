<macros>
    <token name="@TOOL_VERSION@">1.3.0</token>
    <token name="@VERSION_SUFFIX@">0</token>
    <token name="@PROFILE@">25.0</token>
    <xml name="requirements">
        <edam_topics>
            <edam_topic>topic_0084</edam_topic>
        </edam_topics>
        <requirements>
            <requirement type="package" version="@TOOL_VERSION@">empar-cfg</requirement>
        </requirements>
        <version_command>empar --version</version_command>
    </xml>
    <!-- Galaxy's sanitiser would turn ; | and accents into X. These values go only into the JSON
         file of inputs, never onto the command line. -->
    <xml name="exact_text">
        <sanitizer sanitize="false"/>
    </xml>
    <xml name="form_as_json">
        <configfiles>
            <inputs name="form" data_style="paths"/>
        </configfiles>
    </xml>
    <!-- Galaxy's file of inputs has a collection's paths, but not its elements' names.
         Cheetah would take $loci.keys for an element, which is None if there is no collection. -->
    <xml name="form_and_loci_as_json">
        <configfiles>
            <inputs name="form" data_style="paths"/>
            <configfile name="named_loci"><![CDATA[#import json
${json.dumps([[str($key), str($loci[$key])] for $key in getattr($loci, "keys")()])}
]]></configfile>
        </configfiles>
    </xml>
    <token name="@ALIGNMENT_FORMATS@">fasta,fasta.gz,phylip,nex,nexus,clustal,stockholm,txt</token>
    <xml name="alignment" tokens="help">
        <param name="alignment" type="data" format="@ALIGNMENT_FORMATS@" optional="true" label="Alignment of DNA or protein" help="@HELP@"/>
        <param name="loci" type="data_collection" collection_type="list" format="@ALIGNMENT_FORMATS@" optional="true" label="Or a collection of loci" help="One study: each element is a locus's alignment, and they are joined by taxon name. A locus may lack taxa."/>
    </xml>
    <xml name="alphabet">
        <param name="alphabet" type="select" label="Sequences are" help="Of a collection or a NEXUS file that has both kinds, this chooses which to read.">
            <option value="auto" selected="true">Auto: as the file and its letters show</option>
            <option value="DNA">DNA</option>
            <option value="protein">Protein</option>
        </param>
    </xml>
    <xml name="profile_file">
        <param name="profile_file" type="data" format="nex,nexus,txt" optional="true" label="File of site profiles" help="Fixed profiles, as for IQ-TREE's -mdef."/>
    </xml>
    <xml name="dots">
        <param name="dots" type="select" label="A dot in the alignment means">
            <option value="auto" selected="true">What the file's format says</option>
            <option value="match">As in the first sequence</option>
            <option value="unknown">An unknown base or amino acid</option>
        </param>
    </xml>
    <xml name="name_table">
        <param name="name_table" type="data" format="tabular,tsv,csv,txt" optional="true" label="Table of taxon names" help="Two columns: a sequence's name, and its taxon."/>
    </xml>
    <xml name="taxon_names">
        <param name="taxon_names" type="text" value="auto" label="Taxon names" help="How a sequence's name gives its taxon. auto: among loci, cut off what a pipeline added, such as the locus or a description. whole: keep all of it. Or a regular expression whose first group is the taxon, such as ^([^|]+).">
            <expand macro="exact_text"/>
        </param>
        <expand macro="name_table"/>
        <param name="copies" type="select" label="Several copies in a locus" help="For a taxon that has more than one sequence there, such as paralogs.">
            <option value="stop" selected="true">Stop</option>
            <option value="longest">Longest: keep the one with most data</option>
            <option value="drop">Drop the taxon from that locus</option>
        </param>
    </xml>
    <xml name="partition_file" token_optional="false">
        <param name="partitions" type="data" format="nex,nexus,txt" optional="@OPTIONAL@" label="Partition file" help="NEXUS charsets, or RAxML's lines such as: DNA, third = 3-999\3"/>
    </xml>
    <xml name="partitions" tokens="help">
        <conditional name="parts">
            <param name="scheme" type="select" label="Partitions" help="@HELP@">
                <option value="unset" selected="true">Not set: Auto for a collection of loci, and otherwise none</option>
                <option value="none">None</option>
                <option value="auto">Auto: chosen from the data</option>
                <option value="loci">Loci: those of the collection, or of the NEXUS file's charsets</option>
                <option value="codon">Codon positions</option>
                <option value="loci+codon">Loci and their codon positions</option>
                <option value="charsets">The charsets in the alignment's NEXUS file</option>
                <option value="file">From a partition file</option>
            </param>
            <when value="unset"/>
            <when value="none"/>
            <when value="auto"/>
            <when value="loci"/>
            <when value="codon"/>
            <when value="loci+codon"/>
            <when value="charsets"/>
            <when value="file">
                <expand macro="partition_file"/>
            </when>
        </conditional>
    </xml>
    <xml name="constraint_file">
        <param name="constraint" type="data" format="newick,nhx,nex,nexus,txt" optional="true" label="Constraint" help="For a search: a tree whose splits are kept. It may have polytomies, and only some of the taxa."/>
    </xml>
    <xml name="tree_file" tokens="help" token_optional="false">
        <param name="tree" type="data" format="newick,nhx,nex,nexus,txt" optional="@OPTIONAL@" label="Tree" help="@HELP@"/>
    </xml>
    <xml name="result">
        <param name="result" type="data" format="netcdf,h5" label="Empar result" help="The netCDF output of the Empar tool."/>
    </xml>
    <xml name="model">
        <param name="model" type="select" label="Model" help="The form of each branch's matrix. GMM and SSM let composition change by themselves; HKY, GTR and the tables for proteins do so if their lineages differ.">
            <option value="GMM" selected="true">GMM: any matrix (12 parameters a branch)</option>
            <option value="SSM">SSM: the same on both strands; GC content can drift (6)</option>
            <option value="K81">K81*: transitions and two kinds of transversion (3)</option>
            <option value="K80">K80*: transitions and transversions (2)</option>
            <option value="JC69">JC69*: all changes equally likely (1)</option>
            <option value="HKY">HKY: one reversible process, with transitions and transversions</option>
            <option value="GTR">GTR: one reversible process, with fitted exchange rates</option>
            <option value="LG">LG: proteins in general</option>
            <option value="WAG">WAG: proteins in general</option>
            <option value="JTT">JTT: proteins in general</option>
            <option value="mtREV">mtREV: vertebrates' mitochondrial proteins</option>
            <option value="mtZoa">mtZoa: animals' mitochondrial proteins</option>
            <option value="cpREV">cpREV: chloroplast proteins</option>
            <option value="Poisson">Poisson: proteins, with all exchange rates equal</option>
            <yield/>
        </param>
    </xml>
    <xml name="which_tree">
        <param name="which_tree" type="text" optional="true" label="Which tree" help="For a file of several trees: a position, from 1, or a name.">
            <expand macro="exact_text"/>
        </param>
    </xml>
    <xml name="seed">
        <param name="seed" type="integer" value="0" min="0" max="4294967295" label="Random seed" help="The same inputs and seed give the same numbers."/>
    </xml>
    <xml name="columns" tokens="names">
        <actions>
            <action name="column_names" type="metadata" default="@NAMES@"/>
        </actions>
    </xml>
    <xml name="citations">
        <citations>
            <citation type="bibtex">@misc{kedzierska_empar,
                author = {Kedzierska, Anna M. and Casanellas, Marta},
                title = {Empar: EM-based algorithm for parameter estimation of Markov models on trees}
            }</citation>
        </citations>
    </xml>
</macros>
