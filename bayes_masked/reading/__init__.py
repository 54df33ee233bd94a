"""From files and tables to validated records. Nothing here imports PyTensor or PyMC."""
