"""The interpreter that runs graphs without compiling them, and all raw pointers. `Program` is its only door."""
