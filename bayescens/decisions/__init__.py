"""The decisions of an engineer: short layers over fits, quantities and plans."""
