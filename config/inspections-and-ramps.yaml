# What inspections cost against exact times, and ramps against steps. Each test has 40 units and
# at most 1,000 hours between 30 and 60 V. docs/general-tests.md reads the results.
studies:
  - name: exact-times
    <<: &capacitors
      model: weibull
      law: power
      use: 24
      truth: {intercept: 24.5, slope: -5, shape: 1.5}
      replicates: 2000
      parameters: [life(0.1)]
      intervals: [profile]
      bound: lower
      level: 0.9
    designs: &steps [{n: 40, stress: [30, 45, 60], changes: [750, 875], end: 1000}]

  - name: inspections
    <<: *capacitors
    designs: *steps
    inspect_every: [25, 62.5, 125]

  # One ramp from zero cannot tell the slope from the shape. A ramp from 30 V can, barely.
  - name: one-ramp
    <<: *capacitors
    n: 40
    profiles: [{duration: 1000, volts_start: 30, volts_end: 60}]

  - name: two-ramps
    <<: *capacitors
    profiles:
      - {profile: slow, duration: 1000, volts_start: 30, volts_end: 40}
      - {profile: fast, duration: 300, volts_start: 30, volts_end: 60}
    groups: [{n: 26, profile: slow}, {n: 14, profile: fast}]
