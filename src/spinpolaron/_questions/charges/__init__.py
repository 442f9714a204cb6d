"""Questions about more than one charge: the activation gap, pairs, their potential, and crystals."""
