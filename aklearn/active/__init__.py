"""Active learning: one loop (fit, sample, decide, propose) with the learner, sampler and stop rule plugged in.

All that steers it is in the calls made and their notes, so ask and tell, resuming and warm starts need no other state.
"""
