"""For a leader with finitely many plans over linear followers: trying them, and searching nearby."""
