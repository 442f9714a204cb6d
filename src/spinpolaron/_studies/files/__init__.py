"""How results are laid out in datasets and files, and how they are read back."""
