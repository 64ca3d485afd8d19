"""What GMNS files mean, as columns that are added to their tables when a model asks for them."""

from ndplang.tables.gmns.networks import Networks

__all__ = ["Networks"]
