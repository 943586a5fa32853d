site_name: ontime-problem
site_description: Bus timetabling for on-time performance, as one problem for any optimisation library
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer]
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - The model: model.md
  - Teaching:
      - Watching and teaching: teaching.md
      - A lesson in timetabling: lessons/timetabling.md
      - How a GA and a swarm work: lessons/ga-and-swarm.md
      - Worked answers: lessons/answers.md
  - Solvers: solvers.md
  - Recipes: recipes.md
  - Comparing: comparing.md
  - Leaderboard: leaderboard.md
  - The paper's study: paper.md
  - Planning timetables: planning.md
  - Reading records: data.md
  - Data reference: formats.md
  - Commands: commands.md
  - Python API: api.md
  - Performance: performance.md
  - Glossary: glossary.md
  - Architecture and contributing: contributing.md
hooks: [tools/docs_hooks.py]
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., adapters]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            filters: ["!^_", "!^(facts|account|assemble|on_days|close|note_fork|of_model|hits|tests|swept_solver|records)$"]
            heading_level: 3
            members_order: source
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
