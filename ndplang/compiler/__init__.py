"""Tree and tables to whole arrays of affine expressions, cost terms and flows."""
