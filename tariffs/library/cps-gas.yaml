# CPS Energy, San Antonio, Texas. docs/shipped-tariffs.md lists the readings that the utility should confirm.
format: 1
tariff: cps-gas
name: CPS Energy gas
service: gas
unit: ccf

special_determinations: false

attributes:
  customer_class: {label: Customer class, type: choice, source: account}
  pressure_oz: {label: Metering pressure, type: pressure, source: meter, min: 4}
  standby_or_resale: {label: Gas is for standby service or resale, type: yes_no, default: no}
  contract_minimum: {label: Minimum bill by agreement ($), source: agreement, default: 0, min: 0}
  nonqualifying_use: {label: Has a use that does not qualify under the tax rules, type: yes_no, default: no}

factors:
  unit_gas_cost: {label: Unit gas cost factor, unit: $ per ccf, section: Adjustments}
  regulatory_asset: {label: Regulatory asset adjustment, unit: $ per ccf, section: Adjustments}
  government_payments:
    label: Change in taxes and payments to governments
    unit: fraction of the bill
    section: Adjustments
    lasts: until_changed
  special_recovery: {label: Special cost recovery, unit: $ per ccf, section: Adjustments, lasts: until_changed}

worksheets:
  unit_gas_cost:
    name: Unit gas cost factor
    section: Adjustments (a) to (e)
    places: 5
    recovered_by: [gas_cost, credit_withheld]
    recovered_in_rates: basic_gas_cost
    inputs:
      estimate: {label: "(a) This month's estimated unit cost ($ per ccf)"}
      sales: {label: This month's estimated sales (ccf)}
      bought: {label: Bought last month (ccf), offered: prior_month_volume}
      last_month_now: {label: "(b) Last month's unit cost, as now computed"}
      last_month_estimate: {label: "(b) Last month's unit cost, as then estimated"}
      month_before_actual: {label: "(c) Actual unit cost of the month before last"}
      month_before_estimate: {label: "(c) That cost, as estimated last month"}
      annual_balance: {label: "(d) Amount to balance the recovery year ($)", default: 0}
      out_of_period: {label: "(e) Orders, settlements and corrections ($)", default: 0}
    steps:
      b: {label: "(b) Correction for last month", formula: (last_month_now - last_month_estimate) * bought / sales}
      c: {label: "(c) Correction for the month before", formula: (month_before_actual - month_before_estimate) * bought / sales}
      d: {label: "(d) Annual balancing", formula: annual_balance / sales}
      e: {label: "(e) Out-of-period adjustments", formula: out_of_period / sales}
    result: estimate + b + c + d + e

versions:
  - version: 2022
    ordinance: Gas rate, Class B
    effective: 2022-03-01
    notes: The rate sheet is undated. It is assumed to start on 2022-03-01.
    terms: {section: Late payment charge, late_rate: 2%}
    values:
      atmosphere: {label: Atmospheric pressure (psia), formula: 14.4}
    schedules:
      B:
        name: Class B gas
        section: Rate
        usage: metered * (atmosphere + pressure_oz / 16) / (atmosphere + 4 / 16)
        agreement: {section: Term of service, term_months: 12, least_months: 12, notice_days: 30}
        eligibility:
          - {text: Not a single-family residence, rule: customer_class != 'residential', section: Application}
          - {text: Not standby service or resale, rule: not standby_or_resale, section: Application}
        prices:
          usual_minimum: 43.81
          high_use_minimum: 411.50
          basic_gas_cost: {label: Cost of gas in the rate, formula: 0.220, indexed: false}
        values:
          peak_use: {label: Highest use in this and the last 11 months, formula: "max(usage, past(usage, 11))"}
          minimum_bill: max(contract_minimum, high_use_minimum if peak_use >= 10000 else usual_minimum)
        show:
          - {label: Pressure factor, formula: (atmosphere + pressure_oz / 16) / (atmosphere + 4 / 16)}
          - {label: Highest use in 12 months, formula: peak_use, unit: ccf}
        charges:
          - {id: availability, label: Service availability, kind: fixed, price: 43.81}
          - id: volume
            label: Gas
            kind: blocks
            blocks:
              - {up_to: 6000, price: 0.51793}
              - {price: 0.43362}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: minimum_bill, section: Minimum bill}
          - {id: gas_cost, label: Gas cost adjustment, kind: per_unit, price: unit_gas_cost - basic_gas_cost, late: false, section: Adjustments}
          - {id: regulatory_asset, label: Regulatory asset, kind: per_unit, price: regulatory_asset, late: false, section: Adjustments}
          - {id: government, label: Taxes and government payments, kind: percent, rate: government_payments, when: given(government_payments), section: Adjustments}
          - {id: special_recovery, label: Special cost recovery, kind: per_unit, price: special_recovery, when: nonqualifying_use, section: Adjustments}
          - {id: credit_withheld, label: Credit withheld by the minimum, kind: minimum, amount: minimum_bill, late: false, section: Minimum bill}
    examples:
      # 43.81 + 6,000 x 0.51793 + 1,000 x 0.43362 + 7,000 x 0.20 + 7,000 x 0.01
      - name: Both blocks
        schedule: B
        usage: 7000
        attributes: {pressure_oz: 4}
        factors: {unit_gas_cost: 0.42, regulatory_asset: 0.01}
        total: 5055.01
      # The high minimum holds for eleven months, and the gas cost credit cannot lower it.
      - name: A quiet month after a peak
        schedule: B
        month: 2023-12
        usage: 100
        attributes: {pressure_oz: 4}
        factors: {unit_gas_cost: 0.20, regulatory_asset: 0}
        history: [{month: 2023-01, usage: 10000}]
        total: 411.50
