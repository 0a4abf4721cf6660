# City of Boerne, Texas. docs/shipped-tariffs.md lists the readings that the city should confirm.
format: 1
tariff: boerne-water
name: Boerne water
service: water
unit: gal

attributes:
  meter_size: {label: Meter size, type: size, source: meter}
  in_city: {label: Inside the city, type: yes_no, source: premises}
  customer_class: {label: Customer class, type: choice, source: account}
  units:
    label: Units
    type: whole
    min: 1
    help: Each dwelling, public bathroom, laundry area and service or repair area is one unit.
  water_use:
    label: What the meter serves
    type: choice
    choices: [domestic, irrigation, domestic and irrigation, fire]
  second_meter:
    label: Domestic and irrigation water are on separate meters
    type: yes_no
  testing_gallons: {label: Fire line testing (gallons), source: period, default: 0, min: 0}
  suppression_gallons: {label: Fire suppression (gallons), source: period, default: 0, min: 0}

approvals:
  first_assignment: {name: First assignment, section: §2, by: city_manager or designee}
  reassignment: {name: Reassignment after a change in service, section: §2, by: city_manager or designee}
  special:
    name: Special determination
    section: §2
    by: assistant_city_manager or designee
    considerations:
      - What the service requires
      - Effect on the City's facilities
      - Relative cost of serving the customer
      - Other pertinent information
  appeal: {name: Appeal, section: §2, by: city_manager, days: 30}
  out_of_city:
    name: Council's finding for service outside the city
    section: §1
    when: not in_city
    on_change: in_city
    by: city_secretary
    considerations: The council's finding that the service benefits the City, with its date

versions:
  - version: 2025-15
    ordinance: Ordinance 2025-15
    effective: 2025-10-01
    terms: {section: §11, due_days: 15, late_rate: 10%}
    indexing: {section: §12, series: CWUR0000SA0, index_month: 6, share: 95%, first_date: 2026-10-01, automatic: true}
    prices:
      house_meter_charge:
        label: Residential customer charge
        section: §4(c), §5(c)
        by: meter_size
        rows: {5/8: 32.19, 3/4: 67.07}
      meter_charge:
        label: Multiple-unit and general service customer charge
        section: §6(c) to §9(c)
        by: meter_size
        rows: {5/8: 32.19, 3/4: 67.07, 1: 72.42, 1 1/2: 107.31, 2: 171.68, 3: 343.40, 4: 428.57, 6: 513.73, 8: 669.18}
      unit_charge: {label: Charge a unit, formula: 8.945, section: §6(d)}
      fire_line_charge:
        label: Fire service customer charge
        section: §10(c)
        by: meter_size
        rows: {3/4: 74.56, 1: 74.56, 1 1/2: 74.56, 2: 74.56, 3: 74.56, 4: 74.56, 6: 74.56, 8: 74.56}
    values:
      free_testing:
        label: Testing gallons that are free
        section: §10(c)
        formula: min(testing_gallons, max(0, 500 - sum(past(testing_gallons, 11))) / periods)
    schedules:
      RES:
        name: Residential water
        section: §4
        eligibility:
          - {text: "Residential, each unit on its own meter", rule: customer_class == 'residential', section: §4(b)}
          - {text: A 5/8 or 3/4 inch meter, rule: inches(meter_size) <= 0.75, section: §4(b)}
          - {text: Domestic use, rule: "water_use in ('domestic', 'domestic and irrigation')", section: §4(b)}
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: house_meter_charge, section: §4(c)}
          - id: volume
            label: Water
            kind: blocks
            per: 100
            section: §4(c)
            blocks:
              - {up_to: 6000, price: 0.239}
              - {up_to: 10000, price: 0.398}
              - {up_to: 15000, price: 0.547}
              - {up_to: 25000, price: 0.599}
              - {up_to: 50000, price: 1.086}
              - {up_to: 100000, price: 1.335}
              - {price: 2.166}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: house_meter_charge, section: §4(d)}
          - &out_of_city {id: out_of_city, label: Out-of-city modifier, kind: percent, rate: 20%, when: not in_city, section: §1}
      RES-IRR:
        name: Residential irrigation water
        section: §5
        eligibility:
          - {text: "Residential, each unit on its own meter", rule: customer_class == 'residential', section: §5(b)}
          - {text: A 5/8 or 3/4 inch meter, rule: inches(meter_size) <= 0.75, section: §5(b)}
          - {text: Irrigation only, rule: water_use == 'irrigation', section: §5(b)}
          - {text: A separate domestic meter, rule: second_meter, section: §5(b)}
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: house_meter_charge, section: §5(c)}
          - {id: volume, label: Water, kind: per_unit, per: 100, price: 0.954, section: §5(c)}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: house_meter_charge, section: §5(d)}
          - *out_of_city
      RMU:
        name: Residential multiple-unit water
        section: §6
        eligibility:
          - {text: Several dwellings on one meter, rule: customer_class == 'multi-unit', section: §6(b)}
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: meter_charge, section: §6(c)}
          - {id: units, label: Unit charge, kind: fixed, quantity: units, unit: unit, price: unit_charge, section: §6(d)}
          - id: volume
            label: Water
            kind: blocks
            per: 100
            section: §6(c)
            blocks:
              - {up_to: 25000, price: 0.562}
              - {up_to: 100000, price: 0.638}
              - {up_to: 250000, price: 0.691}
              - {price: 0.815}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: meter_charge + units * unit_charge, section: §6(c)}
          - *out_of_city
      GS-DOM:
        name: General service domestic water
        section: §7
        eligibility:
          - {text: Nonresidential, rule: "customer_class not in ('residential', 'multi-unit')", section: §7(b)}
          - {text: Domestic use only, rule: water_use == 'domestic', section: §7(b)}
          - {text: A separate irrigation meter, rule: second_meter, section: §7(b)}
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: meter_charge, section: §7(c)}
          - id: volume
            label: Water
            kind: blocks
            per: 100
            section: §7(c)
            blocks:
              - {up_to: 25000, price: 0.411}
              - {up_to: 100000, price: 0.563}
              - {up_to: 250000, price: 0.594}
              - {price: 0.630}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: meter_charge, section: §7(d)}
          - *out_of_city
      GS-IRR:
        name: General service irrigation water
        section: §8
        eligibility:
          - {text: Nonresidential, rule: "customer_class not in ('residential', 'multi-unit')", section: §8(b)}
          - {text: Irrigation only, rule: water_use == 'irrigation', section: §8(b)}
          - {text: A separate domestic meter, rule: second_meter, section: §8(b)}
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: meter_charge, section: §8(c)}
          - id: volume
            label: Water
            kind: blocks
            per: 100
            section: §8(c)
            blocks:
              - {up_to: 25000, price: 0.675}
              - {up_to: 100000, price: 0.794}
              - {up_to: 250000, price: 0.926}
              - {price: 1.022}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: meter_charge, section: §8(d)}
          - *out_of_city
      GS-DOM-IRR:
        name: General service domestic and irrigation water
        section: §9
        eligibility:
          - {text: Nonresidential, rule: "customer_class not in ('residential', 'multi-unit')", section: §9(b)}
          - {text: One meter for both uses, rule: water_use == 'domestic and irrigation', section: §9(b)}
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: meter_charge, section: §9(c)}
          - id: volume
            label: Water
            kind: blocks
            per: 100
            section: §9(c)
            blocks:
              - {up_to: 25000, price: 0.562}
              - {up_to: 100000, price: 0.638}
              - {up_to: 250000, price: 0.691}
              - {price: 0.815}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: meter_charge, section: §9(d)}
          - *out_of_city
      FIRE:
        name: Fire service
        section: §10
        eligibility:
          - {text: Nonresidential, rule: "customer_class not in ('residential', 'multi-unit')", section: §10(b)}
          - {text: Fire service only, rule: water_use == 'fire', section: §10(b)}
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: fire_line_charge, section: §10(c)}
          - id: unauthorized
            label: Unauthorized use
            kind: per_unit
            quantity: max(0, usage - suppression_gallons - free_testing)
            per: 100
            price: 2.60
            section: §10(c)
            # One line, so that it is rounded once.
            other_labels:
              - when: testing_gallons > free_testing and usage > suppression_gallons + testing_gallons
                label: Testing past the free gallons, and other use
              - {when: testing_gallons > free_testing, label: Testing past the free gallons}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: fire_line_charge, section: §10(d)}
          - *out_of_city
    examples:
      # 32.19 + 60 x 0.239 + 0.5 x 0.398
      - {name: Just into the second block, schedule: RES, usage: 6050, attributes: {meter_size: 5/8, in_city: yes}, total: 46.73}
      # (171.68 + 10 x 8.945 + 250 x 0.562 + 50 x 0.638) + 20%
      - name: Ten apartments outside the city
        schedule: RMU
        usage: 30000
        attributes: {meter_size: 2, in_city: no, units: 10}
        total: 520.24
      # 74.56 + (720 - 500) / 100 x 2.60
      - name: A fire line test past the free 500 gallons
        schedule: FIRE
        usage: 720
        attributes: {meter_size: 4, in_city: yes, testing_gallons: 720}
        total: 80.28
