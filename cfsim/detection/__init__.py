"""Channel estimation, combining, precoding, the SE bounds, and the meters that measure the SE.

Unless a module names another source, the numbers of equations and propositions are those of
Björnson and Sanguinetti, "Making Cell-Free Massive MIMO Competitive With MMSE Processing and
Centralized Implementation", 2020. There are L APs with N antennas each, and K UEs.
"""
