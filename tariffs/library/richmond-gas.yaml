# City of Richmond, Virginia, City Code chapter 28. docs/shipped-tariffs.md lists the readings to confirm.
format: 1
tariff: richmond-gas
name: Richmond gas
service: gas
unit: ccf

special_determinations: false

seasons:
  winter: [11, 12, 1, 2, 3, 4]
  cooling: [4, 5, 6, 7, 8, 9, 10]

attributes:
  customer_class: {label: Customer class, type: choice, source: account}
  heat_pump: {label: Gas only supplements an electric heat pump, type: yes_no, default: no}
  heating_only: {label: Gas is used only for space heating, type: yes_no, default: no}
  equipment: {label: Separately metered equipment, type: choice, choices: [none, air conditioning, vehicle fueling], default: none}
  expected_annual_ccf: {label: Expected use in the first year (ccf), min: 0, help: Stands in until twelve months are billed.}
  main_inches: {label: Diameter of the main (inches), min: 0}
  capacity_btu: {label: Equipment capacity (Btu an hour), min: 0}
  standby_fuel: {label: Has standby equipment and fuel, type: yes_no}
  alt_fuel:
    label: Alternative fuel
    type: choice
    choices: [oil2, oil4, oil6, propane]
    choice_labels: [No. 2 oil, No. 4 oil, No. 6 oil, Propane]
  phone_line: {label: Provides a telephone line for telemetering, type: yes_no, default: yes}
  lights: {label: Number of gaslights, type: whole, min: 1}
  light_cf: {label: Rated cubic feet a month of each light, min: 0, max: 1400}
  off_season_schedule: {label: Schedule from November to March, type: choice, choices: [GS, CIS]}
  demand_method: {label: How demand is determined, type: choice, choices: [estimate, measured, agreed, none]}
  demand_divisor: {label: Divisor for estimated demand, type: whole, default: 20}
  opening_demand:
    label: Director's estimate of the highest winter demand (ccf)
    min: 0
    help: For a new or transferring customer. It counts during the first twelve months on the schedule.
  agreed_demand_ccf:
    label: Agreed daily demand (ccf)
    source: agreement
    min: 0
    set_by: utilities_director
    section: §28-202(d)(3), §28-203(d)(3)
  max_daily_ccf: {label: Maximum daily quantity (ccf), source: agreement, min: 0}
  contract_gas_price:
    label: Fixed gas price ($ per ccf)
    source: agreement
    min: 0
    set_by: utilities_director
    section: §28-202(c)(4), §28-203(c)(4)
  demand_ccf:
    label: Demand read (highest ccf in 24 hours)
    source: period
    combine: highest
    min: 0
    # This stands for the agreed demand on any day that no agreement gives one, as when one ends within the period.
    set_by: utilities_director
    set_by_when: demand_method == 'agreed'
    section: §28-202(d)(3), §28-203(d)(3)
  interrupted: {label: Interrupted or curtailed by the City, type: yes_no, source: period, default: no}
  unauthorized_ccf: {label: Unauthorized use (ccf), source: period, waivable: true, default: 0, min: 0}
  pipeline_penalty: {label: Share of a pipeline penalty ($), source: period, default: 0, min: 0}
  telemetering_paid_on: {label: Telemetering installation paid on, type: date}
  telemetering_in_place: {label: "The meter already has telemetering, so nothing is to pay", type: yes_no, default: no}

factors:
  pgc: {label: Purchased gas cost, unit: $ per ccf, section: §28-191(2)b, set_by: utilities_director}
  wna: {label: Weather normalization adjustment, unit: $ per ccf, section: §28-106}
  waccog: {label: Weighted average commodity cost of gas, unit: $ per ccf, section: §28-202(c)(4)}
  wacog: {label: City's weighted average cost of gas, unit: $ per ccf, section: §28-195(h)(5)}
  transco: {label: Transco Zone 6 price, unit: $ per ccf, section: §28-195(h)(6)}
  transco_high: {label: Highest Transco Zone 6 price, unit: $ per ccf, section: §28-195(h)(5)}
  peak_shaving: {label: Peak shaving price, unit: $ per ccf, section: §28-195(h)(5)}
  storage_capacity: {label: Storage capacity price, unit: $ per ccf, section: §28-195(h)(5)}
  fs_gas_cost: {label: Cost of gas for FS customers, unit: $ per ccf, section: §28-199(c)}
  fs_oil2: {label: FS price against no. 2 oil, unit: $ per ccf, section: §28-199(c), set_by: utilities_director}
  fs_oil4: {label: FS price against no. 4 oil, unit: $ per ccf, section: §28-199(c), set_by: utilities_director}
  fs_oil6: {label: FS price against no. 6 oil, unit: $ per ccf, section: §28-199(c), set_by: utilities_director}
  fs_propane: {label: FS price against propane, unit: $ per ccf, section: §28-199(c), set_by: utilities_director}
  phone_surcharge: {label: Surcharge for having no telephone line, unit: $ a month, section: §28-199(b)(5), lasts: until_changed}

values:
  annual_ccf:
    label: Use over twelve months
    formula: sum(past(usage, 12)) if count(past(usage, 12)) == 12 else expected_annual_ccf
  estimated_demand: {label: Estimated demand, by: demand_divisor, rows: {20: usage / 20}}
  agreed_demand: {label: Agreed demand, formula: "either(agreed_demand_ccf, demand_ccf)"}
  # To ratchet on demand as determined, write past(demand, ...) in both places.
  winter_demand:
    label: Highest billing demand, November to April
    formula: >-
      max(opening_demand, past(billing_demand, months_on_schedule, winter))
      if given(opening_demand) and months_on_schedule < 12
      else max(0, past(billing_demand, 12, winter))
  billing_demand: {label: Billing demand, formula: "max(demand, winter_demand)"}
  net: {label: Net receipts, formula: 97.5% * received}
  imbalance: {label: Imbalance past 10%, formula: "max(0, used - 110% * net, 90% * net - used)"}
  supplied: {label: Gas supplied, formula: "0 if supply_short else max(0, used - net)"}
  supplied_short: {label: Supplied while short, formula: "max(0, used - net) if supply_short else 0"}
  overtendered: {label: Overtendered, formula: "max(0, net - used)"}
  # A pipeline penalty is shared in proportion to one of these.
  penalty_under: {label: Underdelivery past 10%, formula: used - net if used > 110% * net else 0}
  penalty_over: {label: Overdelivery past 10%, formula: net - used if used < 90% * net else 0}

worksheets:
  pgc:
    name: Purchased gas cost
    section: §28-191(2)b
    places: 4
    recovered_by: purchased_gas
    notice_to: Chief Administrative Officer
    inputs:
      balance: {label: "Cost not yet recovered, or negative if over-recovered ($)", offered: cost_to_date - billed_to_date}
      forecast_cost: {label: Forecast cost of gas to the end of the fiscal year ($)}
      forecast_sales: {label: Forecast sales to the end of the fiscal year (ccf)}
      present_rate: {label: Rate now in force ($ per ccf), offered: factor_in_force}
    steps:
      year_end_balance:
        label: Balance at the end of the fiscal year if the rate stays ($)
        formula: balance + forecast_cost - present_rate * forecast_sales
    result: present_rate + year_end_balance / forecast_sales

approvals:
  demand_method:
    name: Director's determination of demand
    section: §28-194(3), (4); §28-202(d), (e); §28-203(d), (e)
    on_change: [demand_method, demand_divisor, opening_demand]
    on_transfer: [opening_demand]
    by: utilities_director
  payment_plan: {name: Equal or levelized payment plan, section: "§28-191(6)a, §28-193(6)b", by: utilities_director}
  waiver:
    name: Waiver of the charge for unauthorized use
    section: §28-199(g)(2)
    by: utilities_director
    considerations: Why the City's cost of gas was not affected

versions:
  - version: 2019
    ordinance: City Code chapter 28, before July 2021
    effective: 2019-07-01
    notes: The bracketed figures of the 2021 ordinance, priced per Mcf. They are assumed to start on 2019-07-01.
    # More than one schedule uses each of these.
    prices:
      gs_first_block: {label: "GS distribution, first block, per Mcf", formula: 5.33, section: §28-193(2)a}
      gs_second_block: {label: "GS distribution, second block, per Mcf", formula: 5.33, section: §28-193(2)a}
      cis_demand: {label: "CIS demand, per Mcf", formula: 14.04, section: §28-194(2)a}
      cis_distribution: {label: "CIS distribution, per Mcf", formula: 3.15, section: §28-194(2)a}
      unauthorized_price: {label: "Unauthorized use, per Mcf", formula: 27.50, section: §28-199(g)(2)}
    schedules:
      RS:
        name: Residential gas service
        section: §28-191
        tax_section: §28-191(4)
        eligibility:
          - {text: "A residence, an owner-occupied duplex or transitional housing", rule: "customer_class == 'residential'", section: §28-191(1)}
          - {text: "Not eligible for peaking service", rule: "not heat_pump", section: §28-191}
        resumption: {section: §28-191(5), intervening_months: 1, fee: 35.00, fee_months: 12, fee_when: heating_only, fee_section: §28-191(6)b}
        payment_plans: §28-191(6)a
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: 13.87, section: §28-191(2)a}
          - id: distribution
            label: Distribution
            kind: blocks
            per: 10
            section: §28-191(2)a
            blocks:
              - {up_to: 500, price: 5.90}
              - {price: 5.90}
          - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, price: pgc, section: §28-191(2)b}
          - {id: weather, label: Weather normalization, kind: per_unit, price: wna, section: §28-106}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: 13.87, section: §28-191(3)}
      RPS:
        name: Residential gas peaking service
        section: §28-192
        tax_section: §28-192(4)
        eligibility:
          - {text: "An individual residence", rule: "customer_class == 'residential'", section: §28-192(1)}
          - {text: "Gas supplements an electric heat pump", rule: "heat_pump", section: §28-192(1)}
        resumption: {section: §28-192(5), intervening_months: 1}
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: 13.87, section: §28-192(2)a}
          - id: distribution
            label: System charge
            kind: blocks
            per: 10
            section: §28-192(2)a
            blocks:
              - {up_to: 500, price: 5.90}
              - {price: 5.90}
          - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, price: pgc, section: §28-192(2)b}
          - {id: weather, label: Weather normalization, kind: per_unit, price: wna, section: §28-106}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: 13.87, section: §28-192(3)}
      GS:
        name: General gas service
        section: §28-193
        tax_section: §28-193(4)
        eligibility:
          - {text: "Nonresidential", rule: "customer_class != 'residential'", section: §28-193(1)}
        resumption: {section: §28-193(5), intervening_months: 1, fee: 35.00, fee_months: 12, fee_when: heating_only, fee_section: §28-193(6)a}
        payment_plans: §28-193(6)b
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: 16.38, section: §28-193(2)a}
          - id: distribution
            label: Distribution
            kind: blocks
            per: 10
            section: §28-193(2)a
            blocks:
              - {up_to: 500, price: gs_first_block}
              - {price: gs_second_block}
          - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, price: pgc, section: §28-193(2)b}
          - {id: weather, label: Weather normalization, kind: per_unit, price: wna, section: §28-106}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: 16.38, section: §28-193(3)}
      CIS:
        name: Large volume general gas service
        section: §28-194
        tax_section: §28-194(5)
        agreement: {section: §28-194(6), required: false, term_months: 12, least_months: 12, notice_days: 30}
        values:
          demand: {label: Demand as determined, by: demand_method, rows: {estimate: estimated_demand, measured: demand_ccf}}
        show:
          - {label: Demand this period, formula: demand, unit: ccf}
          - {label: Demand billed, formula: billing_demand, unit: ccf}
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: 142.41, section: §28-194(2)a}
          - {id: demand, label: Demand charge, kind: per_unit, price: cis_demand, per: 10, quantity: billing_demand, section: "§28-194(2)a, (4)"}
          - {id: distribution, label: Distribution, kind: per_unit, price: cis_distribution, per: 10, section: §28-194(2)a}
          - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, price: pgc, section: §28-194(2)b}
          - {id: weather, label: Weather normalization, kind: per_unit, price: wna, section: §28-106}
      TS:
        name: Transportation service
        section: §28-195
        tax_section: §28-195(i)
        eligibility:
          - {text: "Nonresidential", rule: "customer_class != 'residential'", section: §28-195(b)(1)}
          - {text: "More than 120,000 ccf in twelve months", rule: "annual_ccf > 120000", section: §28-195(b)(1)}
        prerequisites:
          - text: Telemetering is paid for before transportation starts, unless the meter already has it
            rule: telemetering_in_place or (given(telemetering_paid_on) and telemetering_paid_on <= period_start)
            section: §28-195(b)(3)
        measure: daily
        agreement: {section: §28-195(d), required: true, term_months: 12, least_months: 12, notice_days: 30, daily_limit: max_daily_ccf}
        statement: [received, net, used, imbalance, supplied, supplied_short, overtendered]
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: 757.58, section: §28-195(f)(1)}
          - id: distribution
            label: Distribution
            kind: blocks
            per: 10
            section: §28-195(f)(2)
            blocks:
              - {up_to: 15000, price: 1.91}
              - {up_to: 115000, price: 0.99}
              - {price: 0.70}
          - {id: imbalance, label: Daily imbalance, kind: per_unit, price: 0.58, per: 10, quantity: sum(daily(imbalance)), section: "§28-195(f)(3), (h)(4)"}
          - {id: supplied, label: Gas supplied, kind: per_unit, quantity: sum(daily(supplied)), price: "max(wacog, 105% * transco_high)", section: §28-195(h)(5)}
          - {id: supplied_short, label: "Gas supplied, system short", kind: per_unit, quantity: sum(daily(supplied_short)), price: peak_shaving + storage_capacity, section: §28-195(h)(5)}
          - {id: overtendered, label: Overtendered gas, kind: per_unit, quantity: sum(daily(overtendered)), price: "-min(wacog, 95% * transco)", section: §28-195(h)(6)}
          - {id: penalty, label: Share of pipeline penalty, kind: per_unit, quantity: 1, unit: share, price: pipeline_penalty, section: §28-195(h)(7)}
      TS2:
        name: Transportation service 2
        section: §28-196
        tax_section: §28-196(i)
        eligibility:
          - {text: "More than 600,000 ccf in twelve months", rule: "annual_ccf > 600000", section: §28-196(b)(1)}
          - {text: "Served from a main of six inches or more", rule: "main_inches >= 6", section: §28-196(b)(1)}
        prerequisites:
          - text: Telemetering is paid for before transportation starts, unless the meter already has it
            rule: telemetering_in_place or (given(telemetering_paid_on) and telemetering_paid_on <= period_start)
            section: §28-196(b)(3)
        measure: daily
        agreement: {section: §28-196(d), required: true, term_months: 12, least_months: 12, notice_days: 30, daily_limit: max_daily_ccf}
        statement: [received, net, used, imbalance, supplied, supplied_short, overtendered]
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: 757.58, section: §28-196(f)(1)}
          - {id: distribution, label: Distribution, kind: per_unit, price: 0.67, per: 10, section: §28-196(f)(2)}
          - {id: imbalance, label: Daily imbalance, kind: per_unit, price: 0.58, per: 10, quantity: sum(daily(imbalance)), section: "§28-196(f)(3), (h)(4)"}
          - {id: supplied, label: Gas supplied, kind: per_unit, quantity: sum(daily(supplied)), price: "max(wacog, 105% * transco_high)", section: §28-196(h)(5)}
          - {id: supplied_short, label: "Gas supplied, system short", kind: per_unit, quantity: sum(daily(supplied_short)), price: peak_shaving + storage_capacity, section: §28-196(h)(5)}
          - {id: overtendered, label: Overtendered gas, kind: per_unit, quantity: sum(daily(overtendered)), price: "-min(wacog, 95% * transco)", section: §28-196(h)(6)}
          - {id: penalty, label: Share of pipeline penalty, kind: per_unit, quantity: 1, unit: share, price: pipeline_penalty, section: §28-196(h)(7)}
      MGS:
        name: Municipal gas service
        section: §28-198
        taxable: false
        eligibility:
          - {text: "Used by the City", rule: "customer_class == 'municipal'", section: §28-198(1)}
        charges:
          - {id: system, label: System charge, kind: per_unit, price: 4.95, per: 10, section: §28-198(2)}
          - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, price: pgc, section: §28-198(3)}
          - {id: weather, label: Weather normalization, kind: per_unit, price: wna, section: §28-106}
      FS:
        name: Flexibly priced interruptible gas service
        section: §28-199
        tax_section: §28-199(e)
        eligibility:
          - {text: "Equipment of 3,000,000 Btu an hour or more", rule: "capacity_btu >= 3000000", section: §28-199(b)(1)}
          - {text: "Standby equipment and fuel", rule: "standby_fuel", section: §28-199(b)(4)}
        agreement: {section: §28-199(f), required: true, term_months: 12, least_months: 12, notice_days: 30, fixed: max_daily_ccf, fixed_section: §28-199(b)(3)}
        publish: commodity_price
        prices:
          floor_margin: {label: "Least margin over the cost of gas, per Mcf", formula: 0.10, section: §28-199(c)}
          minimum_charge:
            by: alt_fuel
            rows: {oil6: 1032.13}
            otherwise: 476.19
        values:
          fuel_price: {label: Price set for the fuel, by: alt_fuel, rows: {oil2: fs_oil2, oil4: fs_oil4, oil6: fs_oil6, propane: fs_propane}}
          price_floor: {label: Floor, formula: fs_gas_cost + floor_margin / 10}
          price_ceiling: {label: Ceiling, formula: (cis_distribution + cis_demand * 12 / 365) / 10 + pgc}
          commodity_price: {label: Commodity charge, formula: "max(price_floor, min(fuel_price, price_ceiling))", section: §28-199(c)}
          minimum_lapses: interrupted and usage < (1500 if alt_fuel == 'oil6' else 500)
        charges:
          - {id: commodity, label: Commodity charge, kind: per_unit, price: commodity_price, section: §28-199(c)}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: minimum_charge, when: not minimum_lapses, section: §28-199(d)}
          - {id: unauthorized, label: Unauthorized use, kind: per_unit, price: unauthorized_price, per: 10, quantity: unauthorized_ccf, section: §28-199(g)(2)}
          - {id: no_phone, label: Communications surcharge, kind: fixed, price: phone_surcharge, when: not phone_line, section: §28-199(b)(5)}
      GL:
        name: Unmetered gaslight service
        section: §28-200
        tax_section: §28-200(5)
        eligibility:
          - {text: "Ornamental lights rated at 1,400 cubic feet a month or less", rule: "given(lights) and light_cf <= 1400", section: §28-200(1)}
        measure: none
        usage: lights * light_cf / 100 * proration
        charges:
          - {id: system, label: System charge, kind: per_unit, price: 4.74, per: 10, section: §28-200(2)}
          - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, price: pgc, section: §28-200(3)}
          - {id: weather, label: Weather normalization, kind: per_unit, price: wna, section: §28-106}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: 14.45, quantity: lights, section: §28-200(4)}
      AC:
        name: Gas air conditioning service
        section: §28-201
        tax_section: §28-201(e)
        eligibility:
          - {text: "Separately metered air conditioning", rule: "equipment == 'air conditioning'", section: §28-201(b)}
        prices:
          adder: {label: "Margin over the cost of gas, per Mcf", formula: 0.10}
        charges:
          - {id: commodity, label: Gas, kind: per_unit, price: waccog + adder / 10, when: cooling, section: §28-201(c)}
          - id: distribution
            label: Distribution
            kind: blocks
            per: 10
            when: not cooling and off_season_schedule == 'GS'
            section: §28-201(d)(1)
            blocks:
              - {up_to: 500, price: gs_first_block}
              - {price: gs_second_block}
          - {id: distribution_cis, label: Distribution, kind: per_unit, price: cis_distribution, per: 10, when: not cooling and off_season_schedule == 'CIS', section: §28-201(d)(1)}
          - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, price: pgc, when: not cooling, section: §28-201(d)(1)}
          - {id: weather, label: Weather normalization, kind: per_unit, price: wna, when: not cooling, section: §28-106}
      LVS:
        name: Large volume gas sales
        section: §28-202
        tax_section: §28-202(f)
        eligibility:
          - {text: "Nonresidential", rule: "customer_class != 'residential'", section: §28-202(b)}
          - {text: "More than 120,000 ccf in twelve months", rule: "annual_ccf > 120000", section: §28-202(b)}
        agreement: {section: §28-202(g), required: true, term_months: 12, notice_days: 30}
        values:
          demand: {label: Demand as determined, by: demand_method, rows: {estimate: estimated_demand, measured: demand_ccf, agreed: agreed_demand}}
        show:
          - {label: Demand this period, formula: demand, unit: ccf}
          - {label: Demand billed, formula: billing_demand, unit: ccf}
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: 689.23, section: §28-202(c)(1)}
          - {id: demand, label: Demand charge, kind: per_unit, price: 14.04, per: 10, quantity: billing_demand, section: "§28-202(c)(2), (e)"}
          - id: distribution
            label: Distribution
            kind: blocks
            per: 10
            section: §28-202(c)(3)
            blocks:
              - {up_to: 15000, price: 1.91}
              - {up_to: 115000, price: 0.99}
              - {price: 0.70}
          - {id: gas, label: Purchased gas cost, kind: per_unit, price: "either(contract_gas_price, waccog)", section: §28-202(c)(4)}
          - {id: unauthorized, label: Unauthorized use, kind: per_unit, price: unauthorized_price, per: 10, quantity: unauthorized_ccf, when: demand_method == 'agreed', section: §28-202(d)(3)}
          - {id: no_phone, label: Communications surcharge, kind: fixed, price: phone_surcharge, when: not phone_line, section: §28-202(b)}
      LVS-2:
        name: Large volume, high load factor gas sales
        section: §28-203
        tax_section: §28-203(f)
        eligibility:
          - {text: "Nonresidential", rule: "customer_class != 'residential'", section: §28-203(b)}
          - {text: "More than 600,000 ccf in twelve months", rule: "annual_ccf > 600000", section: §28-203(b)}
        agreement: {section: §28-203(g), required: true, term_months: 12, least_months: 12, notice_days: 30}
        values:
          demand: {label: Demand as determined, by: demand_method, rows: {estimate: estimated_demand, measured: demand_ccf, agreed: agreed_demand}}
          estimated_demand: {label: Estimated demand, by: demand_divisor, rows: {20: usage / 20, 30: usage / 30}}
          billing_demand: {label: Billing demand, formula: "0 if demand_method == 'none' else max(demand, winter_demand)"}
        show:
          - {label: Demand this period, formula: demand, unit: ccf}
          - {label: Demand billed, formula: billing_demand, unit: ccf}
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: 689.23, section: §28-203(c)(1)}
          - {id: demand, label: Demand charge, kind: per_unit, price: 14.04, per: 10, quantity: billing_demand, section: "§28-203(c)(2), (e)"}
          - {id: distribution, label: Distribution, kind: per_unit, price: 0.67, per: 10, section: §28-203(c)(3)}
          - {id: gas, label: Purchased gas cost, kind: per_unit, price: "either(contract_gas_price, waccog)", section: §28-203(c)(4)}
          - {id: unauthorized, label: Unauthorized use, kind: per_unit, price: unauthorized_price, per: 10, quantity: unauthorized_ccf, when: demand_method == 'agreed', section: §28-203(d)(3)}
          - {id: no_phone, label: Communications surcharge, kind: fixed, price: phone_surcharge, when: not phone_line, section: §28-203(g)(3)}
      NGV:
        name: Natural gas vehicle service
        section: §28-204
        taxable: false
        eligibility:
          - {text: "A separately metered refueling facility", rule: "equipment == 'vehicle fueling'", section: §28-204(a)}
        charges:
          - {id: system, label: System charge, kind: per_unit, price: 1.87, per: 10, section: §28-204(b)}
          - {id: demand, label: Load factor demand, kind: per_unit, price: 0.34, per: 10, section: §28-204(c)}
          - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, price: pgc, section: §28-204(c)}
          - {id: weather, label: Weather normalization, kind: per_unit, price: wna, section: §28-106}
    examples:
      # 13.87 + 7 x 5.90 + 70 x 0.425, as the City announced for January 2020
      - {name: A typical house, schedule: RS, usage: 70, factors: {pgc: 0.425, wna: 0}, total: 84.92}

  - version: 2021
    ordinance: City Code chapter 28, as amended for July 2021
    effective: 2021-07-01
    # More than one schedule uses each of these.
    prices:
      gs_first_block: {label: "GS distribution, first block, per ccf", formula: 0.548, section: §28-193(2)a}
      gs_second_block: {label: "GS distribution, second block, per ccf", formula: 0.548, section: §28-193(2)a}
      cis_demand: {label: "CIS demand, per ccf", formula: 1.44, section: §28-194(2)a}
      cis_distribution: {label: "CIS distribution, per ccf", formula: 0.324, section: §28-194(2)a}
      unauthorized_price: {label: "Unauthorized use, per ccf", formula: 2.83, section: §28-199(g)(2)}
    schedules:
      RS:
        name: Residential gas service
        section: §28-191
        tax_section: §28-191(4)
        eligibility:
          - {text: "A residence, an owner-occupied duplex or transitional housing", rule: "customer_class == 'residential'", section: §28-191(1)}
          - {text: "Not eligible for peaking service", rule: "not heat_pump", section: §28-191}
        resumption: {section: §28-191(5), intervening_months: 1, fee: 35.00, fee_months: 12, fee_when: heating_only, fee_section: §28-191(6)b}
        payment_plans: §28-191(6)a
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: 14.25, section: §28-191(2)a}
          - id: distribution
            label: Distribution
            kind: blocks
            section: §28-191(2)a
            blocks:
              - {up_to: 500, price: 0.606}
              - {price: 0.606}
          - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, price: pgc, section: §28-191(2)b}
          - {id: weather, label: Weather normalization, kind: per_unit, price: wna, section: §28-106}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: 14.25, section: §28-191(3)}
      RPS:
        name: Residential gas peaking service
        section: §28-192
        tax_section: §28-192(4)
        eligibility:
          - {text: "An individual residence", rule: "customer_class == 'residential'", section: §28-192(1)}
          - {text: "Gas supplements an electric heat pump", rule: "heat_pump", section: §28-192(1)}
        resumption: {section: §28-192(5), intervening_months: 1}
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: 14.25, section: §28-192(2)a}
          - id: distribution
            label: System charge
            kind: blocks
            section: §28-192(2)a
            blocks:
              - {up_to: 500, price: 0.606}
              - {price: 0.606}
          - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, price: pgc, section: §28-192(2)b}
          - {id: weather, label: Weather normalization, kind: per_unit, price: wna, section: §28-106}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: 14.25, section: §28-192(3)}
      GS:
        name: General gas service
        section: §28-193
        tax_section: §28-193(4)
        eligibility:
          - {text: "Nonresidential", rule: "customer_class != 'residential'", section: §28-193(1)}
        resumption: {section: §28-193(5), intervening_months: 1, fee: 35.00, fee_months: 12, fee_when: heating_only, fee_section: §28-193(6)a}
        payment_plans: §28-193(6)b
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: 16.83, section: §28-193(2)a}
          - id: distribution
            label: Distribution
            kind: blocks
            section: §28-193(2)a
            blocks:
              - {up_to: 500, price: gs_first_block}
              - {price: gs_second_block}
          - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, price: pgc, section: §28-193(2)b}
          - {id: weather, label: Weather normalization, kind: per_unit, price: wna, section: §28-106}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: 16.83, section: §28-193(3)}
      CIS:
        name: Large volume general gas service
        section: §28-194
        tax_section: §28-194(5)
        agreement: {section: §28-194(6), required: false, term_months: 12, least_months: 12, notice_days: 30}
        values:
          demand: {label: Demand as determined, by: demand_method, rows: {estimate: estimated_demand, measured: demand_ccf}}
        show:
          - {label: Demand this period, formula: demand, unit: ccf}
          - {label: Demand billed, formula: billing_demand, unit: ccf}
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: 146.33, section: §28-194(2)a}
          - {id: demand, label: Demand charge, kind: per_unit, price: cis_demand, quantity: billing_demand, section: "§28-194(2)a, (4)"}
          - {id: distribution, label: Distribution, kind: per_unit, price: cis_distribution, section: §28-194(2)a}
          - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, price: pgc, section: §28-194(2)b}
          - {id: weather, label: Weather normalization, kind: per_unit, price: wna, section: §28-106}
      TS:
        name: Transportation service
        section: §28-195
        tax_section: §28-195(i)
        eligibility:
          - {text: "Nonresidential", rule: "customer_class != 'residential'", section: §28-195(b)(1)}
          - {text: "More than 120,000 ccf in twelve months", rule: "annual_ccf > 120000", section: §28-195(b)(1)}
        prerequisites:
          - text: Telemetering is paid for before transportation starts, unless the meter already has it
            rule: telemetering_in_place or (given(telemetering_paid_on) and telemetering_paid_on <= period_start)
            section: §28-195(b)(3)
        measure: daily
        agreement: {section: §28-195(d), required: true, term_months: 12, least_months: 12, notice_days: 30, daily_limit: max_daily_ccf}
        statement: [received, net, used, imbalance, supplied, supplied_short, overtendered]
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: 778.41, section: §28-195(f)(1)}
          - id: distribution
            label: Distribution
            kind: blocks
            section: §28-195(f)(2)
            blocks:
              - {up_to: 15000, price: 0.196}
              - {up_to: 115000, price: 0.102}
              - {price: 0.072}
          - {id: imbalance, label: Daily imbalance, kind: per_unit, price: 0.06, quantity: sum(daily(imbalance)), section: "§28-195(f)(3), (h)(4)"}
          - {id: supplied, label: Gas supplied, kind: per_unit, quantity: sum(daily(supplied)), price: "max(wacog, 105% * transco_high)", section: §28-195(h)(5)}
          - {id: supplied_short, label: "Gas supplied, system short", kind: per_unit, quantity: sum(daily(supplied_short)), price: peak_shaving + storage_capacity, section: §28-195(h)(5)}
          - {id: overtendered, label: Overtendered gas, kind: per_unit, quantity: sum(daily(overtendered)), price: "-min(wacog, 95% * transco)", section: §28-195(h)(6)}
          - {id: penalty, label: Share of pipeline penalty, kind: per_unit, quantity: 1, unit: share, price: pipeline_penalty, section: §28-195(h)(7)}
      TS2:
        name: Transportation service 2
        section: §28-196
        tax_section: §28-196(i)
        eligibility:
          - {text: "More than 600,000 ccf in twelve months", rule: "annual_ccf > 600000", section: §28-196(b)(1)}
          - {text: "Served from a main of six inches or more", rule: "main_inches >= 6", section: §28-196(b)(1)}
        prerequisites:
          - text: Telemetering is paid for before transportation starts, unless the meter already has it
            rule: telemetering_in_place or (given(telemetering_paid_on) and telemetering_paid_on <= period_start)
            section: §28-196(b)(3)
        measure: daily
        agreement: {section: §28-196(d), required: true, term_months: 12, least_months: 12, notice_days: 30, daily_limit: max_daily_ccf}
        statement: [received, net, used, imbalance, supplied, supplied_short, overtendered]
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: 778.41, section: §28-196(f)(1)}
          - {id: distribution, label: Distribution, kind: per_unit, price: 0.069, section: §28-196(f)(2)}
          - {id: imbalance, label: Daily imbalance, kind: per_unit, price: 0.06, quantity: sum(daily(imbalance)), section: "§28-196(f)(3), (h)(4)"}
          - {id: supplied, label: Gas supplied, kind: per_unit, quantity: sum(daily(supplied)), price: "max(wacog, 105% * transco_high)", section: §28-196(h)(5)}
          - {id: supplied_short, label: "Gas supplied, system short", kind: per_unit, quantity: sum(daily(supplied_short)), price: peak_shaving + storage_capacity, section: §28-196(h)(5)}
          - {id: overtendered, label: Overtendered gas, kind: per_unit, quantity: sum(daily(overtendered)), price: "-min(wacog, 95% * transco)", section: §28-196(h)(6)}
          - {id: penalty, label: Share of pipeline penalty, kind: per_unit, quantity: 1, unit: share, price: pipeline_penalty, section: §28-196(h)(7)}
      MGS:
        name: Municipal gas service
        section: §28-198
        taxable: false
        eligibility:
          - {text: "Used by the City", rule: "customer_class == 'municipal'", section: §28-198(1)}
        charges:
          - {id: system, label: System charge, kind: per_unit, price: 0.509, section: §28-198(2)}
          - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, price: pgc, section: §28-198(3)}
          - {id: weather, label: Weather normalization, kind: per_unit, price: wna, section: §28-106}
      FS:
        name: Flexibly priced interruptible gas service
        section: §28-199
        tax_section: §28-199(e)
        eligibility:
          - {text: "Equipment of 3,000,000 Btu an hour or more", rule: "capacity_btu >= 3000000", section: §28-199(b)(1)}
          - {text: "Standby equipment and fuel", rule: "standby_fuel", section: §28-199(b)(4)}
        agreement: {section: §28-199(f), required: true, term_months: 12, least_months: 12, notice_days: 30, fixed: max_daily_ccf, fixed_section: §28-199(b)(3)}
        publish: commodity_price
        prices:
          floor_margin: {label: "Least margin over the cost of gas, per ccf", formula: 0.01, section: §28-199(c)}
          minimum_charge:
            by: alt_fuel
            rows: {oil6: 1060.51}
            otherwise: 489.29
        values:
          fuel_price: {label: Price set for the fuel, by: alt_fuel, rows: {oil2: fs_oil2, oil4: fs_oil4, oil6: fs_oil6, propane: fs_propane}}
          price_floor: {label: Floor, formula: fs_gas_cost + floor_margin}
          price_ceiling: {label: Ceiling, formula: cis_distribution + cis_demand * 12 / 365 + pgc}
          commodity_price: {label: Commodity charge, formula: "max(price_floor, min(fuel_price, price_ceiling))", section: §28-199(c)}
          minimum_lapses: interrupted and usage < (1500 if alt_fuel == 'oil6' else 500)
        charges:
          - {id: commodity, label: Commodity charge, kind: per_unit, price: commodity_price, section: §28-199(c)}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: minimum_charge, when: not minimum_lapses, section: §28-199(d)}
          - {id: unauthorized, label: Unauthorized use, kind: per_unit, price: unauthorized_price, quantity: unauthorized_ccf, section: §28-199(g)(2)}
          - {id: no_phone, label: Communications surcharge, kind: fixed, price: phone_surcharge, when: not phone_line, section: §28-199(b)(5)}
      GL:
        name: Unmetered gaslight service
        section: §28-200
        tax_section: §28-200(5)
        eligibility:
          - {text: "Ornamental lights rated at 1,400 cubic feet a month or less", rule: "given(lights) and light_cf <= 1400", section: §28-200(1)}
        measure: none
        usage: lights * light_cf / 100 * proration
        charges:
          - {id: system, label: System charge, kind: per_unit, price: 0.487, section: §28-200(2)}
          - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, price: pgc, section: §28-200(3)}
          - {id: weather, label: Weather normalization, kind: per_unit, price: wna, section: §28-106}
          - {id: minimum, label: Up to the minimum, kind: minimum, amount: 14.85, quantity: lights, section: §28-200(4)}
      AC:
        name: Gas air conditioning service
        section: §28-201
        tax_section: §28-201(e)
        eligibility:
          - {text: "Separately metered air conditioning", rule: "equipment == 'air conditioning'", section: §28-201(b)}
        prices:
          adder: {label: "Margin over the cost of gas, per ccf", formula: 0.01}
        charges:
          - {id: commodity, label: Gas, kind: per_unit, price: waccog + adder, when: cooling, section: §28-201(c)}
          - id: distribution
            label: Distribution
            kind: blocks
            when: not cooling and off_season_schedule == 'GS'
            section: §28-201(d)(1)
            blocks:
              - {up_to: 500, price: gs_first_block}
              - {price: gs_second_block}
          - {id: distribution_cis, label: Distribution, kind: per_unit, price: cis_distribution, when: not cooling and off_season_schedule == 'CIS', section: §28-201(d)(1)}
          - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, price: pgc, when: not cooling, section: §28-201(d)(1)}
          - {id: weather, label: Weather normalization, kind: per_unit, price: wna, when: not cooling, section: §28-106}
      LVS:
        name: Large volume gas sales
        section: §28-202
        tax_section: §28-202(f)
        eligibility:
          - {text: "Nonresidential", rule: "customer_class != 'residential'", section: §28-202(b)}
          - {text: "More than 120,000 ccf in twelve months", rule: "annual_ccf > 120000", section: §28-202(b)}
        agreement: {section: §28-202(g), required: true, term_months: 12, notice_days: 30}
        values:
          demand: {label: Demand as determined, by: demand_method, rows: {estimate: estimated_demand, measured: demand_ccf, agreed: agreed_demand}}
        show:
          - {label: Demand this period, formula: demand, unit: ccf}
          - {label: Demand billed, formula: billing_demand, unit: ccf}
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: 708.18, section: §28-202(c)(1)}
          - {id: demand, label: Demand charge, kind: per_unit, price: 1.44, quantity: billing_demand, section: "§28-202(c)(2), (e)"}
          - id: distribution
            label: Distribution
            kind: blocks
            section: §28-202(c)(3)
            blocks:
              - {up_to: 15000, price: 0.196}
              - {up_to: 115000, price: 0.102}
              - {price: 0.072}
          - {id: gas, label: Purchased gas cost, kind: per_unit, price: "either(contract_gas_price, waccog)", section: §28-202(c)(4)}
          - {id: unauthorized, label: Unauthorized use, kind: per_unit, price: unauthorized_price, quantity: unauthorized_ccf, when: demand_method == 'agreed', section: §28-202(d)(3)}
          - {id: no_phone, label: Communications surcharge, kind: fixed, price: phone_surcharge, when: not phone_line, section: §28-202(b)}
      LVS-2:
        name: Large volume, high load factor gas sales
        section: §28-203
        tax_section: §28-203(f)
        eligibility:
          - {text: "Nonresidential", rule: "customer_class != 'residential'", section: §28-203(b)}
          - {text: "More than 600,000 ccf in twelve months", rule: "annual_ccf > 600000", section: §28-203(b)}
        agreement: {section: §28-203(g), required: true, term_months: 12, least_months: 12, notice_days: 30}
        values:
          demand: {label: Demand as determined, by: demand_method, rows: {estimate: estimated_demand, measured: demand_ccf, agreed: agreed_demand}}
          estimated_demand: {label: Estimated demand, by: demand_divisor, rows: {20: usage / 20, 30: usage / 30}}
          billing_demand: {label: Billing demand, formula: "0 if demand_method == 'none' else max(demand, winter_demand)"}
        show:
          - {label: Demand this period, formula: demand, unit: ccf}
          - {label: Demand billed, formula: billing_demand, unit: ccf}
        charges:
          - {id: customer, label: Customer charge, kind: fixed, price: 708.18, section: §28-203(c)(1)}
          - {id: demand, label: Demand charge, kind: per_unit, price: 1.44, quantity: billing_demand, section: "§28-203(c)(2), (e)"}
          - {id: distribution, label: Distribution, kind: per_unit, price: 0.069, section: §28-203(c)(3)}
          - {id: gas, label: Purchased gas cost, kind: per_unit, price: "either(contract_gas_price, waccog)", section: §28-203(c)(4)}
          - {id: unauthorized, label: Unauthorized use, kind: per_unit, price: unauthorized_price, quantity: unauthorized_ccf, when: demand_method == 'agreed', section: §28-203(d)(3)}
          - {id: no_phone, label: Communications surcharge, kind: fixed, price: phone_surcharge, when: not phone_line, section: §28-203(g)(3)}
      NGV:
        name: Natural gas vehicle service
        section: §28-204
        taxable: false
        eligibility:
          - {text: "A separately metered refueling facility", rule: "equipment == 'vehicle fueling'", section: §28-204(a)}
        charges:
          - {id: system, label: System charge, kind: per_unit, price: 0.192, section: §28-204(b)}
          - {id: demand, label: Load factor demand, kind: per_unit, price: 0.35, section: §28-204(c)}
          - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, price: pgc, section: §28-204(c)}
          - {id: weather, label: Weather normalization, kind: per_unit, price: wna, section: §28-106}
    examples:
      # 14.25 + 70 x 0.606 + 70 x 0.50 - 70 x 0.02
      - {name: A typical house, schedule: RS, usage: 70, factors: {pgc: 0.50, wna: -0.02}, total: 90.27}
      # 146.33 + 900 x 1.44 + 10,000 x 0.324 + 10,000 x 0.50
      - name: January's demand carries into July
        schedule: CIS
        month: 2022-07
        usage: 10000
        attributes: {demand_method: estimate}
        factors: {pgc: 0.50, wna: 0}
        history: [{month: 2022-01, billing_demand: 900}]
        total: 9682.33
      # 778.41 + 1,200 x 0.196 + 127.5 x 0.06 + 225 x 0.525
      - name: A day of underdelivery
        schedule: TS
        factors: {wacog: 0.50, transco: 0.48, transco_high: 0.50, peak_shaving: 1.10, storage_capacity: 0.15}
        days: [{date: 2022-01-10, received: 1000, used: 1200}]
        total: 1139.39
