name: City of Boerne Utilities
time_zone: America/Chicago
fiscal_year_start: 10
tariffs: [boerne-gas, boerne-water]
