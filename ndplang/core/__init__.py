"""The data structures that the phases share: arrays, labels, names, graphs and the Program."""
