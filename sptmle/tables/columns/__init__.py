"""One column of a frame, of any dtype, as numbers or as labels."""
