<tool id="empar_export" name="Empar export" version="@TOOL_VERSION@+galaxy@VERSION_SUFFIX@" profile="@PROFILE@" license="MIT">
    <description>turns a result into a table, tree, report or picture</description>
    <macros>
        <import>macros.xml</import>
        <xml name="length" tokens="help">
            <param name="length" type="select" optional="true" label="Branch lengths" help="@HELP@">
                <option value="substitutions">Expected substitutions per site</option>
                <option value="logdet">Log-det: -(1/4) log det</option>
                <option value="paralinear">Paralinear</option>
            </param>
        </xml>
        <xml name="plain">
            <param name="plain" type="boolean" checked="false" label="Plain names" help="Names that need no quotes, for programs such as R's ape. The table of plain names maps them back."/>
        </xml>
        <xml name="collapse">
            <param name="collapse" type="float" optional="true" min="0" max="100" label="Collapse branches with support under" help="They become polytomies, as do inner branches of no length. With 0, only those. Leave it empty to keep every branch."/>
        </xml>
        <xml name="partition">
            <param name="partition" type="text" optional="true" label="Partition" help="Its name in the partition table. With none, all sites together.">
                <expand macro="exact_text"/>
            </param>
        </xml>
        <xml name="clades">
            <param name="clades" type="text" area="true" optional="true" label="Names of clades" help="One on a line, as Primates=Homo+Lemur: the last common ancestor of those taxa.">
                <expand macro="exact_text"/>
            </param>
        </xml>
        <xml name="by_node">
            <expand macro="partition"/>
            <expand macro="clades"/>
        </xml>
        <xml name="by_site">
            <param name="locus" type="text" optional="true" label="Locus" help="Its name in the table of loci. With none, all of them.">
                <expand macro="exact_text"/>
            </param>
            <param name="node" type="text" optional="true" label="Ancestor" help="Its name in the node table. With none, all of them.">
                <expand macro="exact_text"/>
            </param>
            <expand macro="by_node"/>
        </xml>
        <xml name="plot">
            <conditional name="picture">
                <param name="plot" type="select" label="Show">
                    <option value="tree" selected="true">The tree, coloured by composition</option>
                    <option value="drift">Drift by taxon and base or amino acid, as a heat map</option>
                    <option value="profiles">The site profiles, with their weights and rates</option>
                    <option value="matrix">One branch's matrix</option>
                    <option value="composition">Observed against fitted composition</option>
                    <option value="convergence">The convergence of the starts</option>
                    <option value="correlation">The correlations of the parameters</option>
                    <option value="loci">Drift by lineage and locus, as a heat map</option>
                </param>
                <when value="tree">
                    <expand macro="length" help="With none chosen: substitutions, if the result has them."/>
                    <expand macro="collapse"/>
                    <expand macro="by_node"/>
                    <param name="size" type="text" optional="true" label="Size" help="In inches: a width such as 7, or a width and a height such as 7x9. Text is then sized for print."/>
                    <param name="ladderize" type="boolean" checked="false" label="Ladderize"/>
                    <param name="italic" type="boolean" checked="false" label="Italic names" help="With spaces for underscores."/>
                    <param name="title" type="boolean" checked="true" label="Title"/>
                    <param name="marks" type="text" value="all" label="Marks" help="all, none, or some of these with commas between: support, changes, regimes, contents, intervals, flags, nodes."/>
                </when>
                <when value="drift"/>
                <when value="profiles"/>
                <when value="matrix">
                    <param name="edge" type="text" label="Branch" help="Its name in the edge table.">
                        <expand macro="exact_text"/>
                    </param>
                </when>
                <when value="composition"/>
                <when value="convergence"/>
                <when value="correlation"/>
                <when value="loci"/>
            </conditional>
        </xml>
    </macros>
    <expand macro="requirements"/>
    <command detect_errors="exit_code"><![CDATA[
empar galaxy-job export '$form'
    ]]></command>
    <expand macro="form_as_json"/>
    <inputs>
        <expand macro="result"/>
        <conditional name="target">
            <param name="format" type="select" label="Export">
                <option value="edges" selected="true">Edge table</option>
                <option value="nodes">Node table: ancestral GC content</option>
                <option value="composition">Composition by lineage: GC or GARP content, what it tends to, and counts</option>
                <option value="sites">Site table: rates, profiles and ancestral posteriors</option>
                <option value="partitions">Partition table</option>
                <option value="loci">Table of loci</option>
                <option value="candidates">Table of the models that were tried</option>
                <option value="parameters">Parameter table</option>
                <option value="newick">Tree (Newick)</option>
                <option value="nexus">Tree with GC content, shifts and support (NEXUS, for FigTree or ggtree)</option>
                <option value="gene-trees">Gene trees (Newick, for ASTRAL)</option>
                <option value="bootstrap-trees">Bootstrap trees (Newick)</option>
                <option value="usual-tree">The usual model's tree (Newick)</option>
                <option value="trees">Given trees: their tests</option>
                <option value="tree-splits">Given trees: the splits that differ</option>
                <option value="tree-loci">Given trees: which loci favour which</option>
                <option value="html">Report (HTML)</option>
                <option value="methods">Methods paragraph, with references</option>
                <option value="png">Picture (PNG)</option>
                <option value="svg">Picture (SVG)</option>
                <option value="pdf">Picture (PDF)</option>
                <option value="ancestral">Ancestral sequences (FASTA)</option>
                <option value="names">Table of plain names</option>
                <option value="spec">Spec (YAML)</option>
                <option value="dat">Matrices (.dat, as in the original Empar)</option>
                <option value="cov">Covariance (.cov, as in the original Empar)</option>
            </param>
            <when value="edges">
                <expand macro="by_node"/>
            </when>
            <when value="nodes">
                <expand macro="by_node"/>
            </when>
            <when value="composition">
                <expand macro="by_node"/>
            </when>
            <when value="sites">
                <expand macro="by_site"/>
            </when>
            <when value="partitions">
                <expand macro="partition"/>
            </when>
            <when value="loci">
                <expand macro="partition"/>
            </when>
            <when value="candidates"/>
            <when value="parameters">
                <expand macro="by_node"/>
            </when>
            <when value="newick">
                <expand macro="length" help="With none chosen: log-det lengths, which are not the summary's substitutions."/>
                <expand macro="collapse"/>
                <expand macro="plain"/>
                <param name="labels" type="select" optional="true" label="Labels of inner nodes" help="With none chosen: a search's support, or else names.">
                    <option value="names">Names</option>
                    <option value="support">Support</option>
                    <option value="both">Both, as name/support</option>
                </param>
                <expand macro="by_node"/>
            </when>
            <when value="nexus">
                <expand macro="length" help="With none chosen: substitutions, if the result has them."/>
                <expand macro="collapse"/>
                <expand macro="plain"/>
                <expand macro="by_node"/>
            </when>
            <when value="gene-trees">
                <expand macro="collapse"/>
                <expand macro="partition"/>
            </when>
            <when value="bootstrap-trees">
                <expand macro="plain"/>
            </when>
            <when value="usual-tree">
                <expand macro="plain"/>
            </when>
            <when value="trees"/>
            <when value="tree-splits"/>
            <when value="tree-loci"/>
            <when value="html">
                <expand macro="clades"/>
            </when>
            <when value="methods"/>
            <when value="png">
                <expand macro="plot"/>
            </when>
            <when value="svg">
                <expand macro="plot"/>
            </when>
            <when value="pdf">
                <expand macro="plot"/>
            </when>
            <when value="ancestral">
                <expand macro="by_site"/>
            </when>
            <when value="names">
                <expand macro="clades"/>
            </when>
            <when value="spec">
                <param name="chosen" type="boolean" checked="false" label="Name the chosen model" help="In place of auto."/>
            </when>
            <when value="dat"/>
            <when value="cov"/>
        </conditional>
    </inputs>
    <outputs>
        <data name="exported" format="txt" from_work_dir="exported" label="${tool.name} on ${on_string}: ${target.format}">
            <change_format>
                <when input="target.format" value="edges" format="tsv"/>
                <when input="target.format" value="nodes" format="tsv"/>
                <when input="target.format" value="composition" format="tsv"/>
                <when input="target.format" value="sites" format="tsv"/>
                <when input="target.format" value="partitions" format="tsv"/>
                <when input="target.format" value="loci" format="tsv"/>
                <when input="target.format" value="candidates" format="tsv"/>
                <when input="target.format" value="nexus" format="nex"/>
                <when input="target.format" value="parameters" format="tsv"/>
                <when input="target.format" value="names" format="tsv"/>
                <when input="target.format" value="newick" format="newick"/>
                <when input="target.format" value="gene-trees" format="newick"/>
                <when input="target.format" value="bootstrap-trees" format="newick"/>
                <when input="target.format" value="usual-tree" format="newick"/>
                <when input="target.format" value="trees" format="tsv"/>
                <when input="target.format" value="tree-splits" format="tsv"/>
                <when input="target.format" value="tree-loci" format="tsv"/>
                <when input="target.format" value="html" format="html"/>
                <when input="target.format" value="png" format="png"/>
                <when input="target.format" value="svg" format="svg"/>
                <when input="target.format" value="pdf" format="pdf"/>
                <when input="target.format" value="ancestral" format="fasta"/>
                <when input="target.format" value="spec" format="yaml"/>
            </change_format>
        </data>
    </outputs>
    <tests>
        <test expect_num_outputs="1">
            <param name="result" value="jc69.nc"/>
            <output name="exported" ftype="tsv">
                <assert_contents>
                    <has_text_matching expression="\nEel\tnode2\t0\.26337"/>
                </assert_contents>
            </output>
        </test>
        <test expect_num_outputs="1">
            <param name="result" value="odd-names.nc"/>
            <conditional name="target">
                <param name="format" value="svg"/>
                <conditional name="picture">
                    <param name="plot" value="matrix"/>
                    <param name="edge" value="a'b;é"/>
                </conditional>
            </conditional>
            <output name="exported" ftype="svg">
                <assert_contents>
                    <has_text text="Edge a'b;é"/>
                </assert_contents>
            </output>
        </test>
        <test expect_num_outputs="1">
            <param name="result" value="jc69.nc"/>
            <conditional name="target">
                <param name="format" value="nexus"/>
            </conditional>
            <output name="exported" ftype="nex">
                <assert_contents>
                    <has_text text="gc_content=0.5,"/>
                </assert_contents>
            </output>
        </test>
        <test expect_num_outputs="1">
            <param name="result" value="jc69.nc"/>
            <conditional name="target">
                <param name="format" value="newick"/>
                <param name="collapse" value="0"/>
            </conditional>
            <output name="exported" ftype="newick">
                <assert_contents>
                    <has_text_matching expression="Eel:0\.26337"/>
                </assert_contents>
            </output>
        </test>
        <test expect_num_outputs="1">
            <param name="result" value="jc69.nc"/>
            <conditional name="target">
                <param name="format" value="composition"/>
            </conditional>
            <output name="exported" ftype="tsv">
                <assert_contents>
                    <has_text text="gc_star_robust_lower"/>
                    <has_text_matching expression="\nall\tEel\tnode2\tEel\t1\t"/>
                </assert_contents>
            </output>
        </test>
        <test expect_num_outputs="1">
            <param name="result" value="jc69.nc"/>
            <conditional name="target">
                <param name="format" value="sites"/>
            </conditional>
            <output name="exported" ftype="tsv">
                <assert_contents>
                    <has_text_matching expression="^site\tlog_likelihood"/>
                </assert_contents>
            </output>
        </test>
        <test expect_num_outputs="1">
            <param name="result" value="jc69.nc"/>
            <conditional name="target">
                <param name="format" value="methods"/>
            </conditional>
            <output name="exported" ftype="txt">
                <assert_contents>
                    <has_text text="We used the JC69 model (Jukes and Cantor 1969)"/>
                </assert_contents>
            </output>
        </test>
        <test expect_num_outputs="1">
            <param name="result" value="jc69.nc"/>
            <conditional name="target">
                <param name="format" value="svg"/>
                <conditional name="picture">
                    <param name="plot" value="tree"/>
                    <param name="clades" value="Pair=Dog+Eel"/>
                    <param name="size" value="4x3"/>
                    <param name="italic" value="true"/>
                    <param name="title" value="false"/>
                    <param name="marks" value="none"/>
                </conditional>
            </conditional>
            <output name="exported" ftype="svg">
                <assert_contents>
                    <has_text text="Pair"/>
                    <has_text text="288pt"/>
                    <not_has_text text="fitted to"/>
                </assert_contents>
            </output>
        </test>
        <test expect_failure="true">
            <param name="result" value="jc69.nc"/>
            <conditional name="target">
                <param name="format" value="newick"/>
                <param name="collapse" value="70"/>
            </conditional>
            <assert_stderr>
                <has_text text="there is no support to collapse by"/>
            </assert_stderr>
        </test>
    </tests>
    <help><![CDATA[
Makes another view of an existing Empar result, without fitting again.

For example, to see which substitutions changed a lineage's GC content, choose *Picture (PNG)*,
then *One branch's matrix*, and type the taxon's name.

For a paper, take *Composition by lineage* (with the partition codon3 for GC3 and GC3\*), the *Methods
paragraph*, and a *Picture (PDF)* with a size, italic names and no title.

For a study of many loci, *Gene trees* writes one tree on a line, as ASTRAL and wASTRAL read them.
They have plain names, which the *Table of plain names* maps back. The *Table of loci* says which
line is which locus.
    ]]></help>
    <expand macro="citations"/>
</tool>
