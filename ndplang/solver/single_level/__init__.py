"""The method for a program with no follower."""
