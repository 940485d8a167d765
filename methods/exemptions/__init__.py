"""The tests for exempting thermal plant under section 62G, as a paper of 2008 proposed them."""
