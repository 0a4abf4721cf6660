# Town of St. Francisville, Louisiana. docs/shipped-tariffs.md lists the readings that the town should confirm.
format: 1
tariff: st-francisville-gas
name: St. Francisville gas
service: gas
unit: ccf

special_determinations: false

attributes:
  customer_class: {label: Customer class, type: choice, source: account}
  in_city: {label: Inside the town, type: yes_no, source: premises}
  hospital: {label: Part of the hospital service district, type: yes_no, default: no}
  expected_monthly_ccf: {label: Expected use a month (ccf), min: 0, help: Stands in until twelve months are billed.}
  # The yearly index moves the tariff's prices, and so leaves these alone.
  negotiated_availability: {label: Negotiated availability charge ($ a month), source: agreement, min: 0}
  negotiated_margin: {label: Negotiated margin ($ per ccf), source: agreement, min: 0}

factors:
  wacog: {label: Weighted average cost of gas, unit: $ per ccf, section: §I}
  gas_loss: {label: Gas loss, unit: fraction, section: §I, lasts: twelve_months}
  rsf: {label: Revenue stabilization factor, unit: $ per ccf, section: §IV, lasts: fiscal_year, due_monthly: true}

values:
  gas_cost: {label: Cost of gas with losses, formula: wacog * (1 + gas_loss), section: §II}
  average_ccf:
    label: Twelve-month average use
    formula: avg(past(usage, 12)) if count(past(usage, 12)) == 12 else expected_monthly_ccf

worksheets:
  wacog:
    name: Weighted average cost of gas
    section: §I
    places: 4
    inputs:
      gas: {label: Gas ($)}
      agent_fees: {label: Agent fees ($), default: 0}
      transportation: {label: Transportation ($), default: 0}
      imbalances: {label: Imbalances ($), default: 0}
      other_fees: {label: Other supply fees ($), default: 0}
      receipts: {label: City gate receipts (ccf), offered: month_volume}
    steps:
      upstream_cost: {label: All upstream cost ($), formula: gas + agent_fees + transportation + imbalances + other_fees}
    result: upstream_cost / receipts
  gas_loss:
    name: Gas loss
    section: §I
    places: 4
    inputs:
      delivered: {label: "Delivered at the city gate, latest July to June (ccf)", offered: delivered_last_year}
      sold: {label: "Sold to customers, latest July to June (ccf)", offered: sold_last_year}
    result: (delivered - sold) / delivered
  rsf:
    name: Revenue stabilization factor
    section: §IV
    places: 7
    inputs:
      bond_coverage: {label: Net revenue to date that the bond covenants require ($)}
      budgeted_revenue: {label: "Budgeted net revenue to date, before transfers out ($)"}
      actual_revenue: {label: Actual net revenue to date ($)}
      unbudgeted_expenses: {label: Material unbudgeted expenses ($), default: 0}
      remaining_ccf: {label: Budgeted sales for the rest of the fiscal year (ccf)}
    steps:
      target: {label: Target ($), formula: "max(bond_coverage, budgeted_revenue)"}
      shortfall: {label: Shortfall ($), formula: "max(0, target - actual_revenue + unbudgeted_expenses)"}
    result: shortfall / remaining_ccf if shortfall > 0 else 0

versions:
  - version: 2025-11
    ordinance: Ordinance 2025-11
    effective: 2026-01-13
    notes: The preamble gives the effective date; section VII leaves it blank.
    indexing: {section: §III, series: CUUR0000SA0, first_date: 2027-01-13, automatic: true}
    schedules:
      RES-IN:
        name: Residential, in town
        section: §II
        eligibility:
          - {text: Residential, rule: "customer_class in ('residential', 'multi-unit')"}
          - {text: In town, rule: in_city}
        prices:
          availability: 15.00
          margin: 0.87
        charges: &four_lines
          - {id: availability, label: Availability charge, kind: fixed, price: "either(negotiated_availability, availability)"}
          - {id: gas_cost, label: Cost of gas, kind: per_unit, price: gas_cost}
          - {id: margin, label: Margin, kind: per_unit, price: "either(negotiated_margin, margin)"}
          - {id: rsf, label: Revenue stabilization, kind: per_unit, price: rsf, section: §IV}
      RES-OUT:
        name: Residential, out of town
        section: §II
        eligibility:
          - {text: Residential, rule: "customer_class in ('residential', 'multi-unit')"}
          - {text: Out of town, rule: not in_city}
        prices:
          availability: 17.00
          margin: 0.87
        charges: *four_lines
      SC-IN:
        name: Small commercial, in town
        section: §II
        eligibility:
          - {text: Commercial, rule: "customer_class not in ('residential', 'multi-unit')"}
          - {text: Averages less than 150 Mcf a month, rule: average_ccf < 1500}
          - {text: In town, rule: in_city}
        prices:
          availability: 20.00
          margin: 0.87
        charges: *four_lines
      SC-OUT:
        name: Small commercial, out of town
        section: §II
        eligibility:
          - {text: Commercial, rule: "customer_class not in ('residential', 'multi-unit')"}
          - {text: Averages less than 150 Mcf a month, rule: average_ccf < 1500}
          - {text: Out of town, rule: not in_city}
        prices:
          availability: 23.00
          margin: 0.87
        charges: *four_lines
      LC-IN:
        name: Large commercial, in town
        section: §II
        eligibility:
          - {text: Commercial, rule: "customer_class not in ('residential', 'multi-unit')"}
          - {text: Averages 150 Mcf a month or more, rule: average_ccf >= 1500}
          - {text: In town, rule: in_city}
        prices:
          availability: 37.00
          margin: 0.855
        charges: *four_lines
      LC-OUT:
        name: Large commercial, out of town
        section: §II
        eligibility:
          - {text: Commercial, rule: "customer_class not in ('residential', 'multi-unit')"}
          - {text: Averages 150 Mcf a month or more, rule: average_ccf >= 1500}
          - {text: Out of town, rule: not in_city}
        prices:
          availability: 39.00
          margin: 0.855
        charges: *four_lines
      HOSP:
        name: Hospital service district
        section: §II
        eligibility:
          - {text: In the hospital service district, rule: hospital}
        prices:
          availability: 39.00
          margin: {by: usage, ranges: true, rows: {0: 0.855, 5000: 0.70}}
        charges: *four_lines
    examples:
      # 15.00 + 100 x 0.50 x 1.02 + 100 x 0.87 + 100 x 0.0009697
      - {name: A house in town, schedule: RES-IN, usage: 100, factors: {wacog: 0.50, gas_loss: 0.02, rsf: 0.0009697}, total: 153.10}
      # 39.00 + 5,000 x 0.50 + 5,000 x 0.70
      - {name: The hospital at 500 Mcf, schedule: HOSP, usage: 5000, factors: {wacog: 0.50, gas_loss: 0, rsf: 0}, total: 6039.00}
