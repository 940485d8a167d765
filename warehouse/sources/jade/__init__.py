"""The input folder of JADE, or of DOASA before it, as the market model's own tables."""
