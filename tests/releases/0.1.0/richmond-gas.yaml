format: 1
tariff: richmond-gas
name: Richmond gas
service: gas
unit: ccf
seasons:
  winter: [11, 12, 1, 2, 3, 4]
  cooling: [4, 5, 6, 7, 8, 9, 10]
attributes:
  customer_class: {label: Customer class, type: choice, source: account}
  heat_pump: {label: Gas only supplements an electric heat pump, type: yes_no, default: no}
  heating_only: {label: Gas is used only for space heating, type: yes_no, default: no}
  equipment:
    label: Separately metered equipment
    type: choice
    choices: [none, air conditioning, vehicle fueling]
    default: none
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
  off_season_schedule:
    label: Schedule from November to March
    type: choice
    choices: [GS, CIS]
  demand_method:
    label: How demand is determined
    type: choice
    choices: [estimate, measured, agreed, none]
  demand_divisor: {label: Divisor for estimated demand, type: whole, default: 20}
  opening_demand: {label: Director's estimate of the highest winter demand (ccf), min: 0, help: For a new or transferring
      customer. It counts during the first twelve months on the schedule.}
  agreed_demand_ccf: {label: Agreed daily demand (ccf), source: agreement, min: 0}
  max_daily_ccf: {label: Maximum daily quantity (ccf), source: agreement, min: 0}
  contract_gas_price: {label: Fixed gas price ($ per ccf), source: agreement, min: 0}
  demand_ccf: {label: Demand read (highest ccf in 24 hours), source: period, combine: highest, min: 0}
  interrupted: {label: Interrupted or curtailed by the City, type: yes_no, source: period, default: no}
  unauthorized_ccf: {label: Unauthorized use (ccf), source: period, waivable: true, default: 0, min: 0}
  pipeline_penalty: {label: Share of a pipeline penalty ($), source: period, default: 0, min: 0}
factors:
  pgc: {label: Purchased gas cost, unit: $ per ccf, section: §28-191(2)b}
  wna: {label: Weather normalization adjustment, unit: $ per ccf, section: §28-106}
  waccog: {label: Weighted average commodity cost of gas, unit: $ per ccf, section: §28-202(c)(4)}
  wacog: {label: City's weighted average cost of gas, unit: $ per ccf, section: §28-195(h)(5)}
  transco: {label: Transco Zone 6 price, unit: $ per ccf, section: §28-195(h)(6)}
  transco_high: {label: Highest Transco Zone 6 price, unit: $ per ccf, section: §28-195(h)(5)}
  peak_shaving: {label: Peak shaving price, unit: $ per ccf, section: §28-195(h)(5)}
  storage_capacity: {label: Storage capacity price, unit: $ per ccf, section: §28-195(h)(5)}
  fs_gas_cost: {label: Cost of gas for FS customers, unit: $ per ccf, section: §28-199(c)}
  fs_oil2: {label: FS price against no. 2 oil, unit: $ per ccf, section: §28-199(c)}
  fs_oil4: {label: FS price against no. 4 oil, unit: $ per ccf, section: §28-199(c)}
  fs_oil6: {label: FS price against no. 6 oil, unit: $ per ccf, section: §28-199(c)}
  fs_propane: {label: FS price against propane, unit: $ per ccf, section: §28-199(c)}
  phone_surcharge: {label: Surcharge for having no telephone line, unit: $ a month, section: §28-199(b)(5), lasts: until_changed}
values:
  annual_ccf: {label: Use over twelve months, formula: 'sum(past(usage, 12)) if count(past(usage, 12)) == 12 else expected_annual_ccf'}
  estimated_demand:
    label: Estimated demand
    by: [demand_divisor]
    rows: {20: usage / 20}
  agreed_demand: {label: Agreed demand, formula: 'either(agreed_demand_ccf, demand_ccf)'}
  winter_demand: {label: 'Highest billing demand, November to April', formula: 'max(opening_demand, past(billing_demand, months_on_schedule,
      winter)) if given(opening_demand) and months_on_schedule < 12 else max(0, past(billing_demand, 12, winter))'}
  billing_demand: {label: Billing demand, formula: 'max(demand, winter_demand)'}
  net: {label: Net receipts, formula: 97.5% * received}
  imbalance: {label: Imbalance past 10%, formula: 'max(0, used - 110% * net, 90% * net - used)'}
  supplied: {label: Gas supplied, formula: '0 if supply_short else max(0, used - net)'}
  supplied_short: {label: Supplied while short, formula: 'max(0, used - net) if supply_short else 0'}
  overtendered: {label: Overtendered, formula: 'max(0, net - used)'}
  penalty_under: {label: Underdelivery past 10%, formula: used - net if used > 110% * net else 0}
  penalty_over: {label: Overdelivery past 10%, formula: net - used if used < 90% * net else 0}
worksheets:
  pgc:
    name: Purchased gas cost
    section: §28-191(2)b
    places: 4
    inputs:
      balance: {label: 'Cost not yet recovered, or negative if over-recovered ($)', offered: cost_to_date - billed_to_date}
      forecast_cost: {label: Forecast cost of gas to the end of the fiscal year ($)}
      forecast_sales: {label: Forecast sales to the end of the fiscal year (ccf)}
      present_rate: {label: Rate now in force ($ per ccf)}
    steps:
      year_end_balance: {label: Balance at the end of the fiscal year if the rate stays ($), formula: balance + forecast_cost
          - present_rate * forecast_sales}
    result: present_rate + year_end_balance / forecast_sales
    recovered_by: [purchased_gas]
    notice_to: Chief Administrative Officer
approvals:
  demand_method:
    name: Director's determination of demand
    section: §28-194(3), (4); §28-202(d), (e); §28-203(d), (e)
    by: [utilities_director]
    on_change: [demand_method, demand_divisor, opening_demand]
    on_transfer: [opening_demand]
  payment_plan:
    name: Equal or levelized payment plan
    section: §28-191(6)a, §28-193(6)b
    by: [utilities_director]
  waiver:
    name: Waiver of the charge for unauthorized use
    section: §28-199(g)(2)
    by: [utilities_director]
    considerations: [Why the City's cost of gas was not affected]
versions:
- version: 2019
  effective: 2019-07-01
  ordinance: City Code chapter 28, before July 2021
  notes: The bracketed figures of the 2021 ordinance, priced per Mcf. They are assumed to start on 2019-07-01.
  prices:
    gs_first_block: {label: 'GS distribution, first block, per Mcf', formula: 5.33, section: §28-193(2)a}
    gs_second_block: {label: 'GS distribution, second block, per Mcf', formula: 5.33, section: §28-193(2)a}
    cis_demand: {label: 'CIS demand, per Mcf', formula: 14.04, section: §28-194(2)a}
    cis_distribution: {label: 'CIS distribution, per Mcf', formula: 3.15, section: §28-194(2)a}
    unauthorized_price: {label: 'Unauthorized use, per Mcf', formula: 27.50, section: §28-199(g)(2)}
  schedules:
    RS:
      name: Residential gas service
      section: §28-191
      tax_section: §28-191(4)
      eligibility:
      - {text: 'A residence, an owner-occupied duplex or transitional housing', rule: customer_class == 'residential', section: §28-191(1)}
      - {text: Not eligible for peaking service, rule: not heat_pump, section: §28-191}
      resumption: {section: §28-191(5), intervening_months: 1, fee: 35.00, fee_when: heating_only, fee_section: §28-191(6)b}
      payment_plans: §28-191(6)a
      charges:
      - {id: customer, label: Customer charge, kind: fixed, section: §28-191(2)a, price: 13.87}
      - id: distribution
        label: Distribution
        kind: blocks
        section: §28-191(2)a
        per: 10
        blocks:
        - {up_to: 500, price: 5.90}
        - {price: 5.90}
      - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, section: §28-191(2)b, price: pgc}
      - {id: weather, label: Weather normalization, kind: per_unit, section: §28-106, price: wna}
      - {id: minimum, label: Up to the minimum, kind: minimum, section: §28-191(3), amount: 13.87}
    RPS:
      name: Residential gas peaking service
      section: §28-192
      tax_section: §28-192(4)
      eligibility:
      - {text: An individual residence, rule: customer_class == 'residential', section: §28-192(1)}
      - {text: Gas supplements an electric heat pump, rule: heat_pump, section: §28-192(1)}
      resumption: {section: §28-192(5), intervening_months: 1}
      charges:
      - {id: customer, label: Customer charge, kind: fixed, section: §28-192(2)a, price: 13.87}
      - id: distribution
        label: System charge
        kind: blocks
        section: §28-192(2)a
        per: 10
        blocks:
        - {up_to: 500, price: 5.90}
        - {price: 5.90}
      - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, section: §28-192(2)b, price: pgc}
      - {id: weather, label: Weather normalization, kind: per_unit, section: §28-106, price: wna}
      - {id: minimum, label: Up to the minimum, kind: minimum, section: §28-192(3), amount: 13.87}
    GS:
      name: General gas service
      section: §28-193
      tax_section: §28-193(4)
      eligibility:
      - {text: Nonresidential, rule: customer_class != 'residential', section: §28-193(1)}
      resumption: {section: §28-193(5), intervening_months: 1, fee: 35.00, fee_when: heating_only, fee_section: §28-193(6)a}
      payment_plans: §28-193(6)b
      charges:
      - {id: customer, label: Customer charge, kind: fixed, section: §28-193(2)a, price: 16.38}
      - id: distribution
        label: Distribution
        kind: blocks
        section: §28-193(2)a
        per: 10
        blocks:
        - {up_to: 500, price: gs_first_block}
        - {price: gs_second_block}
      - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, section: §28-193(2)b, price: pgc}
      - {id: weather, label: Weather normalization, kind: per_unit, section: §28-106, price: wna}
      - {id: minimum, label: Up to the minimum, kind: minimum, section: §28-193(3), amount: 16.38}
    CIS:
      name: Large volume general gas service
      section: §28-194
      tax_section: §28-194(5)
      agreement: {section: §28-194(6)}
      values:
        demand:
          label: Demand as determined
          by: [demand_method]
          rows: {estimate: estimated_demand, measured: demand_ccf}
      charges:
      - {id: customer, label: Customer charge, kind: fixed, section: §28-194(2)a, price: 142.41}
      - {id: demand, label: Demand charge, kind: per_unit, section: '§28-194(2)a, (4)', quantity: billing_demand, per: 10,
        price: cis_demand}
      - {id: distribution, label: Distribution, kind: per_unit, section: §28-194(2)a, per: 10, price: cis_distribution}
      - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, section: §28-194(2)b, price: pgc}
      - {id: weather, label: Weather normalization, kind: per_unit, section: §28-106, price: wna}
    TS:
      name: Transportation service
      section: §28-195
      measure: daily
      tax_section: §28-195(i)
      eligibility:
      - {text: Nonresidential, rule: customer_class != 'residential', section: §28-195(b)(1)}
      - {text: 'More than 120,000 ccf in twelve months', rule: annual_ccf > 120000, section: §28-195(b)(1)}
      agreement: {section: §28-195(d), required: true, daily_limit: max_daily_ccf}
      statement: [received, net, used, imbalance, supplied, supplied_short, overtendered]
      charges:
      - {id: customer, label: Customer charge, kind: fixed, section: §28-195(f)(1), price: 757.58}
      - id: distribution
        label: Distribution
        kind: blocks
        section: §28-195(f)(2)
        per: 10
        blocks:
        - {up_to: 15000, price: 1.91}
        - {up_to: 115000, price: 0.99}
        - {price: 0.70}
      - {id: imbalance, label: Daily imbalance, kind: per_unit, section: '§28-195(f)(3), (h)(4)', quantity: sum(daily(imbalance)),
        per: 10, price: 0.58}
      - {id: supplied, label: Gas supplied, kind: per_unit, section: §28-195(h)(5), quantity: sum(daily(supplied)), price: 'max(wacog,
          105% * transco_high)'}
      - {id: supplied_short, label: 'Gas supplied, system short', kind: per_unit, section: §28-195(h)(5), quantity: sum(daily(supplied_short)),
        price: peak_shaving + storage_capacity}
      - {id: overtendered, label: Overtendered gas, kind: per_unit, section: §28-195(h)(6), quantity: sum(daily(overtendered)),
        price: '-min(wacog, 95% * transco)'}
      - {id: penalty, label: Share of pipeline penalty, kind: per_unit, section: §28-195(h)(7), quantity: 1, unit: share,
        price: pipeline_penalty}
    TS2:
      name: Transportation service 2
      section: §28-196
      measure: daily
      tax_section: §28-196(i)
      eligibility:
      - {text: 'More than 600,000 ccf in twelve months', rule: annual_ccf > 600000, section: §28-196(b)(1)}
      - {text: Served from a main of six inches or more, rule: main_inches >= 6, section: §28-196(b)(1)}
      agreement: {section: §28-196(d), required: true, daily_limit: max_daily_ccf}
      statement: [received, net, used, imbalance, supplied, supplied_short, overtendered]
      charges:
      - {id: customer, label: Customer charge, kind: fixed, section: §28-196(f)(1), price: 757.58}
      - {id: distribution, label: Distribution, kind: per_unit, section: §28-196(f)(2), per: 10, price: 0.67}
      - {id: imbalance, label: Daily imbalance, kind: per_unit, section: '§28-196(f)(3), (h)(4)', quantity: sum(daily(imbalance)),
        per: 10, price: 0.58}
      - {id: supplied, label: Gas supplied, kind: per_unit, section: §28-196(h)(5), quantity: sum(daily(supplied)), price: 'max(wacog,
          105% * transco_high)'}
      - {id: supplied_short, label: 'Gas supplied, system short', kind: per_unit, section: §28-196(h)(5), quantity: sum(daily(supplied_short)),
        price: peak_shaving + storage_capacity}
      - {id: overtendered, label: Overtendered gas, kind: per_unit, section: §28-196(h)(6), quantity: sum(daily(overtendered)),
        price: '-min(wacog, 95% * transco)'}
      - {id: penalty, label: Share of pipeline penalty, kind: per_unit, section: §28-196(h)(7), quantity: 1, unit: share,
        price: pipeline_penalty}
    MGS:
      name: Municipal gas service
      section: §28-198
      taxable: false
      eligibility:
      - {text: Used by the City, rule: customer_class == 'municipal', section: §28-198(1)}
      charges:
      - {id: system, label: System charge, kind: per_unit, section: §28-198(2), per: 10, price: 4.95}
      - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, section: §28-198(3), price: pgc}
      - {id: weather, label: Weather normalization, kind: per_unit, section: §28-106, price: wna}
    FS:
      name: Flexibly priced interruptible gas service
      section: §28-199
      tax_section: §28-199(e)
      eligibility:
      - {text: 'Equipment of 3,000,000 Btu an hour or more', rule: capacity_btu >= 3000000, section: §28-199(b)(1)}
      - {text: Standby equipment and fuel, rule: standby_fuel, section: §28-199(b)(4)}
      agreement: {section: §28-199(f), required: true}
      prices:
        floor_margin: {label: 'Least margin over the cost of gas, per Mcf', formula: 0.10, section: §28-199(c)}
        minimum_charge:
          by: [alt_fuel]
          rows: {oil6: 1032.13}
          otherwise: 476.19
      values:
        fuel_price:
          label: Price set for the fuel
          by: [alt_fuel]
          rows: {oil2: fs_oil2, oil4: fs_oil4, oil6: fs_oil6, propane: fs_propane}
        price_floor: {label: Floor, formula: fs_gas_cost + floor_margin / 10}
        price_ceiling: {label: Ceiling, formula: (cis_distribution + cis_demand * 12 / 365) / 10 + pgc}
        commodity_price: {label: Commodity charge, formula: 'max(price_floor, min(fuel_price, price_ceiling))', section: §28-199(c)}
        minimum_lapses: interrupted and usage < (1500 if alt_fuel == 'oil6' else 500)
      publish: [commodity_price]
      charges:
      - {id: commodity, label: Commodity charge, kind: per_unit, section: §28-199(c), price: commodity_price}
      - {id: minimum, label: Up to the minimum, kind: minimum, section: §28-199(d), when: not minimum_lapses, amount: minimum_charge}
      - {id: unauthorized, label: Unauthorized use, kind: per_unit, section: §28-199(g)(2), quantity: unauthorized_ccf, per: 10,
        price: unauthorized_price}
      - {id: no_phone, label: Communications surcharge, kind: fixed, section: §28-199(b)(5), when: not phone_line, price: phone_surcharge}
    GL:
      name: Unmetered gaslight service
      section: §28-200
      measure: none
      usage: lights * light_cf / 100 * proration
      tax_section: §28-200(5)
      eligibility:
      - {text: 'Ornamental lights rated at 1,400 cubic feet a month or less', rule: given(lights) and light_cf <= 1400, section: §28-200(1)}
      charges:
      - {id: system, label: System charge, kind: per_unit, section: §28-200(2), per: 10, price: 4.74}
      - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, section: §28-200(3), price: pgc}
      - {id: weather, label: Weather normalization, kind: per_unit, section: §28-106, price: wna}
      - {id: minimum, label: Up to the minimum, kind: minimum, section: §28-200(4), quantity: lights, amount: 14.45}
    AC:
      name: Gas air conditioning service
      section: §28-201
      tax_section: §28-201(e)
      eligibility:
      - {text: Separately metered air conditioning, rule: equipment == 'air conditioning', section: §28-201(b)}
      prices:
        adder: {label: 'Margin over the cost of gas, per Mcf', formula: 0.10}
      charges:
      - {id: commodity, label: Gas, kind: per_unit, section: §28-201(c), when: cooling, price: waccog + adder / 10}
      - id: distribution
        label: Distribution
        kind: blocks
        section: §28-201(d)(1)
        when: not cooling and off_season_schedule == 'GS'
        per: 10
        blocks:
        - {up_to: 500, price: gs_first_block}
        - {price: gs_second_block}
      - {id: distribution_cis, label: Distribution, kind: per_unit, section: §28-201(d)(1), when: not cooling and off_season_schedule
          == 'CIS', per: 10, price: cis_distribution}
      - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, section: §28-201(d)(1), when: not cooling, price: pgc}
      - {id: weather, label: Weather normalization, kind: per_unit, section: §28-106, when: not cooling, price: wna}
    LVS:
      name: Large volume gas sales
      section: §28-202
      tax_section: §28-202(f)
      eligibility:
      - {text: Nonresidential, rule: customer_class != 'residential', section: §28-202(b)}
      - {text: 'More than 120,000 ccf in twelve months', rule: annual_ccf > 120000, section: §28-202(b)}
      agreement: {section: §28-202(g), required: true}
      values:
        demand:
          label: Demand as determined
          by: [demand_method]
          rows: {estimate: estimated_demand, measured: demand_ccf, agreed: agreed_demand}
      charges:
      - {id: customer, label: Customer charge, kind: fixed, section: §28-202(c)(1), price: 689.23}
      - {id: demand, label: Demand charge, kind: per_unit, section: '§28-202(c)(2), (e)', quantity: billing_demand, per: 10,
        price: 14.04}
      - id: distribution
        label: Distribution
        kind: blocks
        section: §28-202(c)(3)
        per: 10
        blocks:
        - {up_to: 15000, price: 1.91}
        - {up_to: 115000, price: 0.99}
        - {price: 0.70}
      - {id: gas, label: Purchased gas cost, kind: per_unit, section: §28-202(c)(4), price: 'either(contract_gas_price, waccog)'}
      - {id: unauthorized, label: Unauthorized use, kind: per_unit, section: §28-202(d)(3), when: demand_method == 'agreed',
        quantity: unauthorized_ccf, per: 10, price: unauthorized_price}
      - {id: no_phone, label: Communications surcharge, kind: fixed, section: §28-202(b), when: not phone_line, price: phone_surcharge}
    LVS-2:
      name: Large volume, high load factor gas sales
      section: §28-203
      tax_section: §28-203(f)
      eligibility:
      - {text: Nonresidential, rule: customer_class != 'residential', section: §28-203(b)}
      - {text: 'More than 600,000 ccf in twelve months', rule: annual_ccf > 600000, section: §28-203(b)}
      agreement: {section: §28-203(g), required: true}
      values:
        demand:
          label: Demand as determined
          by: [demand_method]
          rows: {estimate: estimated_demand, measured: demand_ccf, agreed: agreed_demand}
        estimated_demand:
          label: Estimated demand
          by: [demand_divisor]
          rows: {20: usage / 20, 30: usage / 30}
        billing_demand: {label: Billing demand, formula: '0 if demand_method == ''none'' else max(demand, winter_demand)'}
      charges:
      - {id: customer, label: Customer charge, kind: fixed, section: §28-203(c)(1), price: 689.23}
      - {id: demand, label: Demand charge, kind: per_unit, section: '§28-203(c)(2), (e)', quantity: billing_demand, per: 10,
        price: 14.04}
      - {id: distribution, label: Distribution, kind: per_unit, section: §28-203(c)(3), per: 10, price: 0.67}
      - {id: gas, label: Purchased gas cost, kind: per_unit, section: §28-203(c)(4), price: 'either(contract_gas_price, waccog)'}
      - {id: unauthorized, label: Unauthorized use, kind: per_unit, section: §28-203(d)(3), when: demand_method == 'agreed',
        quantity: unauthorized_ccf, per: 10, price: unauthorized_price}
      - {id: no_phone, label: Communications surcharge, kind: fixed, section: §28-203(g)(3), when: not phone_line, price: phone_surcharge}
    NGV:
      name: Natural gas vehicle service
      section: §28-204
      taxable: false
      eligibility:
      - {text: A separately metered refueling facility, rule: equipment == 'vehicle fueling', section: §28-204(a)}
      charges:
      - {id: system, label: System charge, kind: per_unit, section: §28-204(b), per: 10, price: 1.87}
      - {id: demand, label: Load factor demand, kind: per_unit, section: §28-204(c), per: 10, price: 0.34}
      - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, section: §28-204(c), price: pgc}
      - {id: weather, label: Weather normalization, kind: per_unit, section: §28-106, price: wna}
  examples:
  - name: A typical house
    schedule: RS
    usage: 70
    factors: {pgc: 0.425, wna: 0}
    total: 84.92
- version: 2021
  effective: 2021-07-01
  ordinance: City Code chapter 28, as amended for July 2021
  prices:
    gs_first_block: {label: 'GS distribution, first block, per ccf', formula: 0.548, section: §28-193(2)a}
    gs_second_block: {label: 'GS distribution, second block, per ccf', formula: 0.548, section: §28-193(2)a}
    cis_demand: {label: 'CIS demand, per ccf', formula: 1.44, section: §28-194(2)a}
    cis_distribution: {label: 'CIS distribution, per ccf', formula: 0.324, section: §28-194(2)a}
    unauthorized_price: {label: 'Unauthorized use, per ccf', formula: 2.83, section: §28-199(g)(2)}
  schedules:
    RS:
      name: Residential gas service
      section: §28-191
      tax_section: §28-191(4)
      eligibility:
      - {text: 'A residence, an owner-occupied duplex or transitional housing', rule: customer_class == 'residential', section: §28-191(1)}
      - {text: Not eligible for peaking service, rule: not heat_pump, section: §28-191}
      resumption: {section: §28-191(5), intervening_months: 1, fee: 35.00, fee_when: heating_only, fee_section: §28-191(6)b}
      payment_plans: §28-191(6)a
      charges:
      - {id: customer, label: Customer charge, kind: fixed, section: §28-191(2)a, price: 14.25}
      - id: distribution
        label: Distribution
        kind: blocks
        section: §28-191(2)a
        blocks:
        - {up_to: 500, price: 0.606}
        - {price: 0.606}
      - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, section: §28-191(2)b, price: pgc}
      - {id: weather, label: Weather normalization, kind: per_unit, section: §28-106, price: wna}
      - {id: minimum, label: Up to the minimum, kind: minimum, section: §28-191(3), amount: 14.25}
    RPS:
      name: Residential gas peaking service
      section: §28-192
      tax_section: §28-192(4)
      eligibility:
      - {text: An individual residence, rule: customer_class == 'residential', section: §28-192(1)}
      - {text: Gas supplements an electric heat pump, rule: heat_pump, section: §28-192(1)}
      resumption: {section: §28-192(5), intervening_months: 1}
      charges:
      - {id: customer, label: Customer charge, kind: fixed, section: §28-192(2)a, price: 14.25}
      - id: distribution
        label: System charge
        kind: blocks
        section: §28-192(2)a
        blocks:
        - {up_to: 500, price: 0.606}
        - {price: 0.606}
      - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, section: §28-192(2)b, price: pgc}
      - {id: weather, label: Weather normalization, kind: per_unit, section: §28-106, price: wna}
      - {id: minimum, label: Up to the minimum, kind: minimum, section: §28-192(3), amount: 14.25}
    GS:
      name: General gas service
      section: §28-193
      tax_section: §28-193(4)
      eligibility:
      - {text: Nonresidential, rule: customer_class != 'residential', section: §28-193(1)}
      resumption: {section: §28-193(5), intervening_months: 1, fee: 35.00, fee_when: heating_only, fee_section: §28-193(6)a}
      payment_plans: §28-193(6)b
      charges:
      - {id: customer, label: Customer charge, kind: fixed, section: §28-193(2)a, price: 16.83}
      - id: distribution
        label: Distribution
        kind: blocks
        section: §28-193(2)a
        blocks:
        - {up_to: 500, price: gs_first_block}
        - {price: gs_second_block}
      - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, section: §28-193(2)b, price: pgc}
      - {id: weather, label: Weather normalization, kind: per_unit, section: §28-106, price: wna}
      - {id: minimum, label: Up to the minimum, kind: minimum, section: §28-193(3), amount: 16.83}
    CIS:
      name: Large volume general gas service
      section: §28-194
      tax_section: §28-194(5)
      agreement: {section: §28-194(6)}
      values:
        demand:
          label: Demand as determined
          by: [demand_method]
          rows: {estimate: estimated_demand, measured: demand_ccf}
      charges:
      - {id: customer, label: Customer charge, kind: fixed, section: §28-194(2)a, price: 146.33}
      - {id: demand, label: Demand charge, kind: per_unit, section: '§28-194(2)a, (4)', quantity: billing_demand, price: cis_demand}
      - {id: distribution, label: Distribution, kind: per_unit, section: §28-194(2)a, price: cis_distribution}
      - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, section: §28-194(2)b, price: pgc}
      - {id: weather, label: Weather normalization, kind: per_unit, section: §28-106, price: wna}
    TS:
      name: Transportation service
      section: §28-195
      measure: daily
      tax_section: §28-195(i)
      eligibility:
      - {text: Nonresidential, rule: customer_class != 'residential', section: §28-195(b)(1)}
      - {text: 'More than 120,000 ccf in twelve months', rule: annual_ccf > 120000, section: §28-195(b)(1)}
      agreement: {section: §28-195(d), required: true, daily_limit: max_daily_ccf}
      statement: [received, net, used, imbalance, supplied, supplied_short, overtendered]
      charges:
      - {id: customer, label: Customer charge, kind: fixed, section: §28-195(f)(1), price: 778.41}
      - id: distribution
        label: Distribution
        kind: blocks
        section: §28-195(f)(2)
        blocks:
        - {up_to: 15000, price: 0.196}
        - {up_to: 115000, price: 0.102}
        - {price: 0.072}
      - {id: imbalance, label: Daily imbalance, kind: per_unit, section: '§28-195(f)(3), (h)(4)', quantity: sum(daily(imbalance)),
        price: 0.06}
      - {id: supplied, label: Gas supplied, kind: per_unit, section: §28-195(h)(5), quantity: sum(daily(supplied)), price: 'max(wacog,
          105% * transco_high)'}
      - {id: supplied_short, label: 'Gas supplied, system short', kind: per_unit, section: §28-195(h)(5), quantity: sum(daily(supplied_short)),
        price: peak_shaving + storage_capacity}
      - {id: overtendered, label: Overtendered gas, kind: per_unit, section: §28-195(h)(6), quantity: sum(daily(overtendered)),
        price: '-min(wacog, 95% * transco)'}
      - {id: penalty, label: Share of pipeline penalty, kind: per_unit, section: §28-195(h)(7), quantity: 1, unit: share,
        price: pipeline_penalty}
    TS2:
      name: Transportation service 2
      section: §28-196
      measure: daily
      tax_section: §28-196(i)
      eligibility:
      - {text: 'More than 600,000 ccf in twelve months', rule: annual_ccf > 600000, section: §28-196(b)(1)}
      - {text: Served from a main of six inches or more, rule: main_inches >= 6, section: §28-196(b)(1)}
      agreement: {section: §28-196(d), required: true, daily_limit: max_daily_ccf}
      statement: [received, net, used, imbalance, supplied, supplied_short, overtendered]
      charges:
      - {id: customer, label: Customer charge, kind: fixed, section: §28-196(f)(1), price: 778.41}
      - {id: distribution, label: Distribution, kind: per_unit, section: §28-196(f)(2), price: 0.069}
      - {id: imbalance, label: Daily imbalance, kind: per_unit, section: '§28-196(f)(3), (h)(4)', quantity: sum(daily(imbalance)),
        price: 0.06}
      - {id: supplied, label: Gas supplied, kind: per_unit, section: §28-196(h)(5), quantity: sum(daily(supplied)), price: 'max(wacog,
          105% * transco_high)'}
      - {id: supplied_short, label: 'Gas supplied, system short', kind: per_unit, section: §28-196(h)(5), quantity: sum(daily(supplied_short)),
        price: peak_shaving + storage_capacity}
      - {id: overtendered, label: Overtendered gas, kind: per_unit, section: §28-196(h)(6), quantity: sum(daily(overtendered)),
        price: '-min(wacog, 95% * transco)'}
      - {id: penalty, label: Share of pipeline penalty, kind: per_unit, section: §28-196(h)(7), quantity: 1, unit: share,
        price: pipeline_penalty}
    MGS:
      name: Municipal gas service
      section: §28-198
      taxable: false
      eligibility:
      - {text: Used by the City, rule: customer_class == 'municipal', section: §28-198(1)}
      charges:
      - {id: system, label: System charge, kind: per_unit, section: §28-198(2), price: 0.509}
      - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, section: §28-198(3), price: pgc}
      - {id: weather, label: Weather normalization, kind: per_unit, section: §28-106, price: wna}
    FS:
      name: Flexibly priced interruptible gas service
      section: §28-199
      tax_section: §28-199(e)
      eligibility:
      - {text: 'Equipment of 3,000,000 Btu an hour or more', rule: capacity_btu >= 3000000, section: §28-199(b)(1)}
      - {text: Standby equipment and fuel, rule: standby_fuel, section: §28-199(b)(4)}
      agreement: {section: §28-199(f), required: true}
      prices:
        floor_margin: {label: 'Least margin over the cost of gas, per ccf', formula: 0.01, section: §28-199(c)}
        minimum_charge:
          by: [alt_fuel]
          rows: {oil6: 1060.51}
          otherwise: 489.29
      values:
        fuel_price:
          label: Price set for the fuel
          by: [alt_fuel]
          rows: {oil2: fs_oil2, oil4: fs_oil4, oil6: fs_oil6, propane: fs_propane}
        price_floor: {label: Floor, formula: fs_gas_cost + floor_margin}
        price_ceiling: {label: Ceiling, formula: cis_distribution + cis_demand * 12 / 365 + pgc}
        commodity_price: {label: Commodity charge, formula: 'max(price_floor, min(fuel_price, price_ceiling))', section: §28-199(c)}
        minimum_lapses: interrupted and usage < (1500 if alt_fuel == 'oil6' else 500)
      publish: [commodity_price]
      charges:
      - {id: commodity, label: Commodity charge, kind: per_unit, section: §28-199(c), price: commodity_price}
      - {id: minimum, label: Up to the minimum, kind: minimum, section: §28-199(d), when: not minimum_lapses, amount: minimum_charge}
      - {id: unauthorized, label: Unauthorized use, kind: per_unit, section: §28-199(g)(2), quantity: unauthorized_ccf, price: unauthorized_price}
      - {id: no_phone, label: Communications surcharge, kind: fixed, section: §28-199(b)(5), when: not phone_line, price: phone_surcharge}
    GL:
      name: Unmetered gaslight service
      section: §28-200
      measure: none
      usage: lights * light_cf / 100 * proration
      tax_section: §28-200(5)
      eligibility:
      - {text: 'Ornamental lights rated at 1,400 cubic feet a month or less', rule: given(lights) and light_cf <= 1400, section: §28-200(1)}
      charges:
      - {id: system, label: System charge, kind: per_unit, section: §28-200(2), price: 0.487}
      - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, section: §28-200(3), price: pgc}
      - {id: weather, label: Weather normalization, kind: per_unit, section: §28-106, price: wna}
      - {id: minimum, label: Up to the minimum, kind: minimum, section: §28-200(4), quantity: lights, amount: 14.85}
    AC:
      name: Gas air conditioning service
      section: §28-201
      tax_section: §28-201(e)
      eligibility:
      - {text: Separately metered air conditioning, rule: equipment == 'air conditioning', section: §28-201(b)}
      prices:
        adder: {label: 'Margin over the cost of gas, per ccf', formula: 0.01}
      charges:
      - {id: commodity, label: Gas, kind: per_unit, section: §28-201(c), when: cooling, price: waccog + adder}
      - id: distribution
        label: Distribution
        kind: blocks
        section: §28-201(d)(1)
        when: not cooling and off_season_schedule == 'GS'
        blocks:
        - {up_to: 500, price: gs_first_block}
        - {price: gs_second_block}
      - {id: distribution_cis, label: Distribution, kind: per_unit, section: §28-201(d)(1), when: not cooling and off_season_schedule
          == 'CIS', price: cis_distribution}
      - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, section: §28-201(d)(1), when: not cooling, price: pgc}
      - {id: weather, label: Weather normalization, kind: per_unit, section: §28-106, when: not cooling, price: wna}
    LVS:
      name: Large volume gas sales
      section: §28-202
      tax_section: §28-202(f)
      eligibility:
      - {text: Nonresidential, rule: customer_class != 'residential', section: §28-202(b)}
      - {text: 'More than 120,000 ccf in twelve months', rule: annual_ccf > 120000, section: §28-202(b)}
      agreement: {section: §28-202(g), required: true}
      values:
        demand:
          label: Demand as determined
          by: [demand_method]
          rows: {estimate: estimated_demand, measured: demand_ccf, agreed: agreed_demand}
      charges:
      - {id: customer, label: Customer charge, kind: fixed, section: §28-202(c)(1), price: 708.18}
      - {id: demand, label: Demand charge, kind: per_unit, section: '§28-202(c)(2), (e)', quantity: billing_demand, price: 1.44}
      - id: distribution
        label: Distribution
        kind: blocks
        section: §28-202(c)(3)
        blocks:
        - {up_to: 15000, price: 0.196}
        - {up_to: 115000, price: 0.102}
        - {price: 0.072}
      - {id: gas, label: Purchased gas cost, kind: per_unit, section: §28-202(c)(4), price: 'either(contract_gas_price, waccog)'}
      - {id: unauthorized, label: Unauthorized use, kind: per_unit, section: §28-202(d)(3), when: demand_method == 'agreed',
        quantity: unauthorized_ccf, price: unauthorized_price}
      - {id: no_phone, label: Communications surcharge, kind: fixed, section: §28-202(b), when: not phone_line, price: phone_surcharge}
    LVS-2:
      name: Large volume, high load factor gas sales
      section: §28-203
      tax_section: §28-203(f)
      eligibility:
      - {text: Nonresidential, rule: customer_class != 'residential', section: §28-203(b)}
      - {text: 'More than 600,000 ccf in twelve months', rule: annual_ccf > 600000, section: §28-203(b)}
      agreement: {section: §28-203(g), required: true}
      values:
        demand:
          label: Demand as determined
          by: [demand_method]
          rows: {estimate: estimated_demand, measured: demand_ccf, agreed: agreed_demand}
        estimated_demand:
          label: Estimated demand
          by: [demand_divisor]
          rows: {20: usage / 20, 30: usage / 30}
        billing_demand: {label: Billing demand, formula: '0 if demand_method == ''none'' else max(demand, winter_demand)'}
      charges:
      - {id: customer, label: Customer charge, kind: fixed, section: §28-203(c)(1), price: 708.18}
      - {id: demand, label: Demand charge, kind: per_unit, section: '§28-203(c)(2), (e)', quantity: billing_demand, price: 1.44}
      - {id: distribution, label: Distribution, kind: per_unit, section: §28-203(c)(3), price: 0.069}
      - {id: gas, label: Purchased gas cost, kind: per_unit, section: §28-203(c)(4), price: 'either(contract_gas_price, waccog)'}
      - {id: unauthorized, label: Unauthorized use, kind: per_unit, section: §28-203(d)(3), when: demand_method == 'agreed',
        quantity: unauthorized_ccf, price: unauthorized_price}
      - {id: no_phone, label: Communications surcharge, kind: fixed, section: §28-203(g)(3), when: not phone_line, price: phone_surcharge}
    NGV:
      name: Natural gas vehicle service
      section: §28-204
      taxable: false
      eligibility:
      - {text: A separately metered refueling facility, rule: equipment == 'vehicle fueling', section: §28-204(a)}
      charges:
      - {id: system, label: System charge, kind: per_unit, section: §28-204(b), price: 0.192}
      - {id: demand, label: Load factor demand, kind: per_unit, section: §28-204(c), price: 0.35}
      - {id: purchased_gas, label: Purchased gas cost, kind: per_unit, section: §28-204(c), price: pgc}
      - {id: weather, label: Weather normalization, kind: per_unit, section: §28-106, price: wna}
  examples:
  - name: A typical house
    schedule: RS
    usage: 70
    factors: {pgc: 0.50, wna: -0.02}
    total: 90.27
  - name: January's demand carries into July
    schedule: CIS
    month: 2022-07
    usage: 10000
    attributes: {demand_method: estimate}
    factors: {pgc: 0.50, wna: 0}
    history:
    - {month: 2022-01, billing_demand: 900}
    total: 9682.33
  - name: A day of underdelivery
    schedule: TS
    factors: {wacog: 0.50, transco: 0.48, transco_high: 0.50, peak_shaving: 1.10, storage_capacity: 0.15}
    days:
    - {date: 2022-01-10, received: 1000, used: 1200}
    total: 1139.39
