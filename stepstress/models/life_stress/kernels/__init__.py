"""The likelihood and its maximisation, as compiled loops over one sample.

Each file rests on those before it: sample, densities, exposure, section, climb, search, profile.
"""
