"""The language server. It answers from tokens, and leaves compiling to a second process."""
