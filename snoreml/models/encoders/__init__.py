"""Pretrained audio models behind one interface, for use as teachers and as backbones."""
