"""From a compiler's command line to an `ir.dialect.Toolchain`.

`words` splits the line and `options` sorts its flags. `trust` says whether the compiler may be run.
`query` asks it; `profiles` answers for one that is not there. `choice` puts these together. It may
import `summaries`, `ir`, the front end's `syntax`, and `hashes` and `settings` from beside it.
"""
