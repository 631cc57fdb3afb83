"""Drawing under a law whose components share a latent factor."""
