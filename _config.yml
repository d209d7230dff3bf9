title: Quasiconvex equilibria, by running code
author: The quasieq contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "**/.*", _build, out, dist, tests, "*.ipynb", "chapters/*.ipynb"]

# For a host to fill in. On GitHub or GitLab, it adds repository and Binder buttons.
repository:
  url: ""
  branch: main

execute:
  execute_notebooks: cache  # _ext/build.py empties the cache when the library or data/ changes
  timeout: 900
  stderr_output: error

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

bibtex_bibfiles: [chapters/references.bib, chapters/benchmarks.bib]

html:
  baseurl: ""  # the site's address, if known; downloaded notebooks then link to its pages
  favicon: _static/icon.svg
  home_page_in_navbar: true
  extra_footer: An independent replication of a paper by Le Hai Yen and Le Dung Muu, and not their work.

latex:
  use_jupyterbook_latex: false
  latex_engine: xelatex
  latex_documents:
    targetname: quasieq.tex

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx_proof
    - sphinx-mathjax-offline
  local_extensions:
    book: _ext
    proofs: _ext
  config:
    book_description: >-
      An executable replication of Yen and Muu's subgradient method for quasiconvex equilibrium
      problems, with proofs, experiments that rerun in the browser, and a Python solver.
    autodoc_typehints: none
    autodoc_member_order: bysource
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    nb_render_markdown_format: myst
    nb_merge_streams: true
    nb_execution_show_tb: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    nb_mime_priority_overrides: [[html, text/markdown, 5], [latex, text/markdown, 5]]
    latex_domain_indices: false
    latex_elements:
      figure_align: H
      printindex: ""
      tableofcontents: \renewcommand{\contentsname}{Contents}\sphinxtableofcontents
      papersize: a4paper
      extraclassoptions: openany,oneside
      sphinxsetup: verbatimforcewraps=true
      preamble: |
        \fvset{fontsize=\footnotesize}
        \AtBeginEnvironment{tabulary}{\footnotesize}
        \setlength{\tymin}{32pt}
        % The bibliography already has a chapter of its own.
        \renewenvironment{sphinxthebibliography}[1]
          {\def\chapter##1##2{}\begin{thebibliography}{#1}}{\end{thebibliography}}
