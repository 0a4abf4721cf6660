"""Who lives in each demo town, and what its office would enter each month."""

from typing import Any, NamedTuple

FIRST_NAMES = (
    "Ada",
    "Bo",
    "Cleo",
    "Dev",
    "Elín",
    "Finn",
    "Gus",
    "Hana",
    "Ivo",
    "José",
    "Kit",
    "Linh",
    "Mo",
    "Nia",
    "Otis",
    "Pia",
    "Zoë",
)
LAST_NAMES = ("Example", "Sample", "Placeholder", "Fictional", "Madeup", "Pretend", "Notreal", "Specimen", "Ejemplo")
BUSINESSES = (
    "Imaginary Bakery",
    "Pretend Laundry",
    "Sample & Sons <Feed>",
    "Café Ficción",
    "Madeup Motors",
    "Notreal Nursery",
    "Example Works",
)
STREETS = ("Example Ave", "Sample St", "Pretend Pkwy", "Madeup Ln", "Fiction Rd", "Notreal Way")
# Gas follows the cold and water the heat, from January to December.
SEASONS = {
    "gas": (210, 180, 120, 70, 45, 35, 32, 32, 36, 55, 115, 185),
    "water": (70, 68, 78, 92, 108, 130, 150, 155, 128, 100, 82, 72),
}


class Use(NamedTuple):
    """One service: its usual monthly use, and its columns in the accounts file."""

    service: str
    schedule: str
    usual: int
    columns: dict[str, Any]


class Kind(NamedTuple):
    accounts: int
    customer_class: str
    uses: list[Use]
    in_city: str = "yes"


def gas(schedule: str, usual: int, **columns: Any) -> Use:
    return Use("gas", schedule, usual, {"unit": "ccf", "dials": 4 if usual < 500 else 7, "multiplier": 1} | columns)


def water(schedule: str, usual: int, size: str, use: str = "domestic", **columns: Any) -> Use:
    return Use(
        "water",
        schedule,
        usual,
        {"unit": "gal", "dials": 6, "multiplier": 10, "meter_size": size, "water_use": use} | columns,
    )


def alone(customer_class: str, use: Use, count: int = 1, in_city: str = "yes") -> Kind:
    return Kind(count, customer_class, [use], in_city)


_HOUSE = water("RES", 7000, "5/8")
TOWNS = {
    # Gas starts on the 2023 schedules, so that the 2026 split is part of the story.
    "boerne": [
        Kind(
            6,
            "residential",
            [
                gas("RES-S", 55, pressure=4),
                water("RES", 9000, "3/4"),
                water("RES-IRR", 9000, "5/8", "irrigation", second_meter="yes"),
            ],
        ),
        Kind(60, "residential", [gas("RES-S", 45, pressure=4), _HOUSE]),
        Kind(12, "residential", [gas("RES-M", 70, pressure=8), water("RES", 12000, "3/4")]),
        Kind(20, "residential", [_HOUSE]),
        Kind(6, "residential", [_HOUSE], "no"),
        Kind(4, "multi-unit", [gas("RMU", 300, pressure=8), water("RMU", 60000, "2", units=16)]),
        Kind(
            5, "commercial", [gas("GS-S", 120, pressure=4), water("GS-DOM-IRR", 30000, "1", "domestic and irrigation")]
        ),
        Kind(
            3,
            "commercial",
            [
                gas("GS-M", 250, pressure=8),
                water("GS-DOM", 40000, "1 1/2", second_meter="yes"),
                water("GS-IRR", 25000, "1", "irrigation", second_meter="yes"),
            ],
        ),
        Kind(
            2,
            "commercial",
            [
                gas("GS-L", 900, pressure=32),
                water("GS-DOM-IRR", 90000, "2", "domestic and irrigation"),
                water("FIRE", 0, "6", "fire"),
            ],
        ),
    ],
    "richmond": [
        alone("residential", gas("RS", 60, heating_only="yes"), 30),
        alone("residential", gas("RPS", 25, heat_pump="yes"), 4),
        alone("commercial", gas("GS", 420), 6),
        alone("large-commercial", gas("CIS", 9000, demand_method="estimate")),
        alone("large-commercial", gas("CIS", 12000, demand_method="measured")),
        alone("industrial", Use("gas", "TS", 30000, {"max_daily_ccf": 3000}), 2),
        alone("industrial", Use("gas", "TS2", 90000, {"max_daily_ccf": 9000, "main_inches": 8})),
        alone("municipal", gas("MGS", 700)),
        alone(
            "industrial",
            gas(
                "FS",
                8000,
                alt_fuel="oil2",
                capacity_btu=4000000,
                standby_fuel="yes",
                phone_line="no",
                max_daily_ccf=900,
            ),
        ),
        alone("residential", Use("gas", "GL", 0, {"lights": 2, "light_cf": 1000})),
        alone("commercial", gas("AC", 300, off_season_schedule="GS", equipment="air conditioning")),
        alone("industrial", gas("LVS", 20000, demand_method="agreed", agreed_demand_ccf=1800)),
        alone(
            "industrial", gas("LVS-2", 80000, demand_method="estimate", demand_divisor=30, contract_gas_price="0.4100")
        ),
        alone("commercial", gas("NGV", 1500, equipment="vehicle fueling")),
    ],
    "st-francisville": [
        alone("residential", gas("RES-IN", 35), 30),
        alone("residential", gas("RES-OUT", 40), 8, "no"),
        alone("commercial", gas("SC-IN", 300), 5),
        alone("commercial", gas("SC-OUT", 260), 2, "no"),
        alone("commercial", gas("LC-IN", 2400, expected_monthly_ccf=2400), 2),
        alone("commercial", gas("LC-OUT", 2600, expected_monthly_ccf=2600), 1, "no"),
        alone("institutional", gas("HOSP", 4600, hospital="yes")),
    ],
    "cps-energy": [
        alone("commercial", gas("B", 900, pressure=4), 14),
        alone("commercial", gas("B", 5500, pressure=32), 3),
        alone("industrial", gas("B", 7000, pressure=80, contract_minimum="900.00", nonqualifying_use="yes")),
    ],
}

# Each factor's usual value, in ten-thousandths.
FACTORS = {
    "boerne": {"gcrf": 4400},
    "richmond": {"pgc": 5200, "wna": 150, "waccog": 4300, "wacog": 4600, "transco": 4400, "transco_high": 4700}
    | {"peak_shaving": 11000, "storage_capacity": 1600, "fs_gas_cost": 4200, "phone_surcharge": 250000}
    | {"fs_oil2": 7000, "fs_oil4": 6400, "fs_oil6": 5600, "fs_propane": 7600},
    "st-francisville": {"wacog": 4500, "gas_loss": 220, "rsf": 12},
    "cps-energy": {"unit_gas_cost": 4100, "regulatory_asset": 130, "government_payments": 50, "special_recovery": 100},
}
# What a clerk would key into each worksheet, besides the figures that the books offer.
WORKSHEETS = {
    "gcrf": {"a": "2480.00", "c": "5600"},
    "pgc": {"forecast_cost": "910000", "forecast_sales": "1750000", "present_rate": "0.52"},
    "wacog": {"gas": "5900.00", "transportation": "740.00", "receipts": "14500"},
    "unit_gas_cost": {"estimate": "0.41", "sales": "25000", "last_month_now": "0.415", "last_month_estimate": "0.41"}
    | {"month_before_actual": "0.402", "month_before_estimate": "0.406"},
}
