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
      - When the score is noisy: lessons/noise.md
      - Worked answers: lessons/answers.md
  - Solvers: solvers.md
  - A score of your own: criteria.md
  - Lines: lines.md
  - Instances for any language: export.md
  - Sampled days: sampling.md
  - Two objectives: tradeoff.md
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
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }
plugins:
  - search
