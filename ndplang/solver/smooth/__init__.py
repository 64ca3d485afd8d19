"""The methods for followers with curves: trees over the designs, with cuts where they range widely."""
