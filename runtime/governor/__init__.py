"""The governors, over the admissible set's table. They know nothing of the rest of the law."""
