"""Wire protocols as pure codecs: bytes in, values out, and no I/O."""
