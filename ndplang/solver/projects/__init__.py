"""The method for discrete network design on congested roads."""
