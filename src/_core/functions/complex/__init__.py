"""Complex data: expressions that hold it, and their restatement as real functions of pairs of reals."""
