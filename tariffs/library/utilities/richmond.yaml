name: City of Richmond Public Utilities
time_zone: America/New_York
fiscal_year_start: 7
tariffs: [richmond-gas]
# The city publishes these without a date; they are taken to be as old as the first version.
taxes:
  - {name: Utility tax, service: gas, customer_class: residential, fixed: 1.78, per_unit: 0.10091, cap: 4.00, effective: 2019-07-01}
  - {name: Utility tax, service: gas, customer_class: commercial, fixed: 2.88, per_unit: 0.1739027, effective: 2019-07-01}
  - {name: Utility tax, service: gas, customer_class: large-commercial, fixed: 24.00, per_unit: 0.07163081, effective: 2019-07-01}
  - {name: Utility tax, service: gas, customer_class: industrial, fixed: 120.00, per_unit: 0.011835, effective: 2019-07-01}
