name: Town of St. Francisville Gas
time_zone: America/Chicago
fiscal_year_start: 7
tariffs: [st-francisville-gas]
