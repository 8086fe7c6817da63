"""The routes that each pair may take, and the rules that find them."""
