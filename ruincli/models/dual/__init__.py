"""The delayed dual model of Shen and Zhou."""
