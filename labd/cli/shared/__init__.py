"""What is not a command. It may import what `labd.cli` may, but never a command.

`options` has the arguments that several commands take. `output` and `tables` print. `progress`
follows a run, and `prompts` answers it from stdin. `control` pauses, resumes and aborts.
`file_parameters` reads the files named on `labd run`, and `dry_run` is its `--dry-run`.
"""
