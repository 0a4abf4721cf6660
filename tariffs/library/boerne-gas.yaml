# City of Boerne, Texas. docs/shipped-tariffs.md lists the readings that the city should confirm.
format: 1
tariff: boerne-gas
name: Boerne gas
service: gas
unit: ccf

# Any part of 100 cubic feet is billed as a whole one.
usage: ceil(metered)

attributes:
  pressure_oz: {label: Service pressure, type: pressure, source: meter}
  customer_class: {label: Customer class, type: choice, source: account}

factors:
  gcrf: {label: Gas cost recovery factor, unit: $ per ccf}

worksheets:
  gcrf:
    name: Gas cost recovery factor
    section: §12
    places: 4
    recovered_by: gcrf
    inputs:
      a: {label: "A: invoices for gas, its delivery and treatment ($)", offered: month_cost}
      b: {label: "B: cost not yet recovered, or negative if over-recovered ($)", offered: cost_to_date - billed_to_date}
      c: {label: "C: estimated sales for the billing period (ccf)"}
    result: (a + b) / c

approvals:
  first_assignment: {name: First assignment, section: §2, by: billing_manager}
  reassignment:
    name: Reassignment after a change in service
    section: §2
    by: [billing_manager, utilities_director or finance_director]
  special:
    name: Special determination
    section: §2
    by: [billing_manager, utilities_director or designee, finance_director]
    considerations:
      - What the service requires
      - Effect on the City's facilities
      - Relative cost of serving the customer
      - Other pertinent information
  appeal: {name: Appeal, section: §2, by: city_manager or designee, days: 30}

versions:
  - version: 2023-07
    ordinance: Ordinance 2023-07
    effective: 2023-02-28
    notes: Taken from the text that Ordinance 2026-03 strikes out. It is assumed to start on its date of passage.
    tax_section: Sales tax clause
    terms: {section: Terms of payment, due_days: 15, late_rate: 10%}
    values:
      pressure_multiplier:
        label: Pressure multiplier
        section: §7
        by: pressure_oz
        rows: {4: 1, 6: 1.01, 8: 1.02, 10: 1.03, 12: 1.04}
    schedules:
      RES:
        name: Residential gas
        section: §4
        eligibility:
          - {text: "Residential, each unit on its own meter", rule: customer_class == 'residential', section: §4(b)}
        prices:
          customer_charge: 15.53
          volume_price: 0.6654
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: customer_charge, section: §4(c)}
          - {id: volume, label: Volume charge, kind: per_unit, price: volume_price * pressure_multiplier, section: "§4(c), §7"}
          - {id: gcrf, label: Gas cost recovery, kind: per_unit, price: gcrf, section: §8}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: customer_charge, section: §4(d)}
      RMU:
        name: Residential multiple-unit gas
        section: §5
        eligibility:
          - {text: Several dwellings on one meter, rule: customer_class == 'multi-unit', section: §5(b)}
        prices:
          customer_charge: 28.24
          volume_price: 0.7349
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: customer_charge, section: §5(c)}
          - {id: volume, label: Volume charge, kind: per_unit, price: volume_price * pressure_multiplier, section: "§5(c), §7"}
          - {id: gcrf, label: Gas cost recovery, kind: per_unit, price: gcrf, section: §8}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: customer_charge, section: §5(d)}
      GS:
        name: General service gas
        section: §6
        eligibility:
          - {text: Nonresidential, rule: "customer_class not in ('residential', 'multi-unit')", section: §6(b)}
        prices:
          customer_charge: 28.24
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: customer_charge, section: §6(c)}
          - {id: volume, label: Volume charge, kind: per_unit, price: 0.7349, section: §6(c)}
          - {id: gcrf, label: Gas cost recovery, kind: per_unit, price: gcrf, section: §8}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: customer_charge, section: §6(d)}
    examples:
      # 15.53 + 100 x 0.6654 x 1.02 + 100 x 0.50
      - {name: A house at 8 oz, schedule: RES, usage: 100, attributes: {pressure_oz: 8}, factors: {gcrf: 0.50}, total: 133.40}

  - version: 2026-03
    ordinance: Ordinance 2026-03
    effective: 2026-08-01
    tax_section: §13
    terms: {section: §14, due_days: 15, late_rate: 10%}
    indexing: {section: §15, series: CWUR0000SA0, index_month: 6, share: 95%, first_date: 2027-08-01}
    approvals:
      nonstandard_pressure:
        name: Nonstandard pressure
        section: §10(b), §11
        when: pressure_oz not in (4, 8, 32)
        on_change: pressure_oz
        by: utilities_director or designee
        considerations:
          - The customer's request
          - Why facilities in place before the ordinance cannot work at a standard pressure
    # RMU borrows these, so each is written once.
    prices:
      general_small_charge: {label: "Customer charge, GS-S", formula: 43.69, section: §8(g)}
      general_medium_charge: {label: "Customer charge, GS-M", formula: 43.69, section: §9(c)}
      general_large_charge: {label: "Customer charge, GS-L", formula: 43.69, section: §10(c)}
      general_small_price: {label: "Volume charge, GS-S", formula: 0.7716, section: §8(g)}
      general_medium_price: {label: "Volume charge, GS-M", formula: 0.8257, section: §9(c)}
      general_large_price: {label: "Volume charge, GS-L", formula: 0.8488, section: §10(c)}
    schedules:
      RES-S:
        name: Residential gas, small
        section: §4
        replaces: RES
        eligibility:
          - {text: "Residential, each unit on its own meter", rule: customer_class == 'residential', section: §4(f)}
          - {text: Served at 4 oz, rule: pressure_oz == 4, section: §4(f)}
        prices:
          customer_charge: 24.57
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: customer_charge, section: §4(g)}
          - {id: volume, label: Volume charge, kind: per_unit, price: 0.6654, section: §4(g)}
          - {id: gcrf, label: Gas cost recovery, kind: per_unit, price: gcrf, section: §12}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: customer_charge, section: §4(h)}
      RES-M:
        name: Residential gas, medium
        section: §5
        replaces: RES
        eligibility:
          - {text: "Residential, each unit on its own meter", rule: customer_class == 'residential', section: §5(b)}
          - {text: Served at 8 oz, rule: pressure_oz == 8, section: §5(b)}
        prices:
          customer_charge: 30.35
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: customer_charge, section: §5(c)}
          - {id: volume, label: Volume charge, kind: per_unit, price: 0.7476, section: §5(c)}
          - {id: gcrf, label: Gas cost recovery, kind: per_unit, price: gcrf, section: §12}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: customer_charge, section: §5(d)}
      RES-L:
        name: Residential gas, large
        section: §6
        replaces: RES
        eligibility:
          - {text: "Residential, each unit on its own meter", rule: customer_class == 'residential', section: §6(b)}
          - {text: Served at 2 lb, rule: pressure_oz == 32, section: §6(b)}
        prices:
          customer_charge: 30.35
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: customer_charge, section: §6(c)}
          - {id: volume, label: Volume charge, kind: per_unit, price: 0.7685, section: §6(c)}
          - {id: gcrf, label: Gas cost recovery, kind: per_unit, price: gcrf, section: §12}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: customer_charge, section: §6(d)}
      RMU:
        name: Residential multiple-unit gas
        section: §7
        eligibility:
          - {text: Several dwellings on one meter, rule: customer_class == 'multi-unit', section: §7(b)}
          - {text: "Served at 4 oz, 8 oz or 2 lb", rule: "pressure_oz in (4, 8, 32)", section: §7(b)}
        prices:
          customer_charge:
            by: pressure_oz
            rows: {4: general_small_charge, 8: general_medium_charge, 32: general_large_charge}
          volume_price:
            by: pressure_oz
            rows: {4: general_small_price, 8: general_medium_price, 32: general_large_price}
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: customer_charge, section: §7(c)}
          - {id: volume, label: Volume charge, kind: per_unit, price: volume_price, section: §7(c)}
          - {id: gcrf, label: Gas cost recovery, kind: per_unit, price: gcrf, section: §12}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: customer_charge, section: §7(d)}
      GS-S:
        name: General service gas, small
        section: §8
        replaces: GS
        eligibility:
          - {text: Nonresidential, rule: "customer_class not in ('residential', 'multi-unit')", section: §8(f)}
          - {text: Served at 4 oz, rule: pressure_oz == 4, section: §8(f)}
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: general_small_charge, section: §8(g)}
          - {id: volume, label: Volume charge, kind: per_unit, price: general_small_price, section: §8(g)}
          - {id: gcrf, label: Gas cost recovery, kind: per_unit, price: gcrf, section: §12}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: general_small_charge, section: §8(h)}
      GS-M:
        name: General service gas, medium
        section: §9
        replaces: GS
        eligibility:
          - {text: Nonresidential, rule: "customer_class not in ('residential', 'multi-unit')", section: §9(b)}
          - {text: Served at 8 oz, rule: pressure_oz == 8, section: §9(b)}
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: general_medium_charge, section: §9(c)}
          - {id: volume, label: Volume charge, kind: per_unit, price: general_medium_price, section: §9(c)}
          - {id: gcrf, label: Gas cost recovery, kind: per_unit, price: gcrf, section: §12}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: general_medium_charge, section: §9(d)}
      GS-L:
        name: General service gas, large
        section: §10
        replaces: GS
        eligibility:
          - {text: Nonresidential, rule: "customer_class not in ('residential', 'multi-unit')", section: §10(b)}
          - {text: "Served at 2 lb, or higher with approval", rule: pressure_oz >= 32, section: §10(b)}
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: general_large_charge, section: §10(c)}
          - {id: volume, label: Volume charge, kind: per_unit, price: general_large_price, section: §10(c)}
          - {id: gcrf, label: Gas cost recovery, kind: per_unit, price: gcrf, section: §12}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: general_large_charge, section: §10(d)}
    examples:
      # 24.57 + 40 x 0.6654 + 40 x 0.4372
      - {name: Part of a ccf rounds up, schedule: RES-S, usage: 39.2, factors: {gcrf: 0.4372}, total: 68.68}
      # The credit would take the bill under the customer charge.
      - {name: A negative factor meets the minimum, schedule: RES-M, usage: 100, factors: {gcrf: -0.90}, total: 30.35}
      # 43.69 + 200 x 0.8488 + 200 x 0.50
      - {name: Apartments at 2 lb, schedule: RMU, usage: 200, attributes: {pressure_oz: 32}, factors: {gcrf: 0.50}, total: 313.45}
