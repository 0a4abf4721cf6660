name: CPS Energy
time_zone: America/Chicago
fiscal_year_start: 2
tariffs: [cps-gas]
