- id: lyap
  name: lyap
  description: Prove a C project free of run-time faults.
  entry: lyap verify
  args: ["."]
  language: python
  files: '(\.[ch]|(^|/)(lyap\.toml|compile_commands\.json))$'
  pass_filenames: false
  require_serial: true
