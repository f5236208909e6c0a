"""Graph algorithms that the schemes and the verifier share."""
