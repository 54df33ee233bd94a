"""The interpreter that runs graphs without compiling them. Other code imports `program` and nothing else from here.

`lowering` walks a graph, `tape` writes it as `instructions`, `bounds` checks those, and `interpreter` runs them.
"""
