# The hooks run in the project's own environment, so they use the versions in constraints.txt, as CI does.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: sh scripts/run.sh ruff check --fix --force-exclude
        language: system
        types_or: [python, pyi, jupyter]
        require_serial: true
      - id: ruff-format
        name: ruff format
        entry: sh scripts/run.sh ruff format --force-exclude
        language: system
        types_or: [python, pyi, jupyter]
        require_serial: true
      - id: mypy
        name: mypy
        entry: sh scripts/run.sh mypy
        language: system
        files: ^bayes_masked/
        pass_filenames: false
