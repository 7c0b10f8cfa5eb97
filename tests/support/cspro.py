"""A made-up household questionnaire, as CSPro 7 and 8 would describe and store it."""

import json

INI = """\ufeff[Dictionary]
Version=CSPro 7.7
Name=HOUSEHOLDS
RecordTypeStart=1
RecordTypeLen=1

[Level]
Name=HOUSEHOLD

[IdItems]

[Item]
Name=AREA
Start=2
Len=2

[Item]
Name=NUMBER
Start=4
Len=2

[Record]
Name=HOUSING
RecordTypeValue='H'

[Item]
Name=RENT
Start=6
Len=5
Decimal=2

[ValueSet]
Name=RENT_VS1
Value=0:900
Value=999.99;Not stated
Name=MISSING,Special

[Item]
Name=TOWN
Start=11
Len=4
DataType=Alpha

[Item]
Name=VISIT
Start=15
Len=4
Occurrences=2

[Item]
Name=MONTH
Start=15
Len=2
ItemType=SubItem

[Item]
Name=DAY
Start=17
Len=2
ItemType=SubItem

[Record]
Name=PERSON
RecordTypeValue='P'
MaxRecords=20

[Item]
Name=AGE
Start=6
Len=2

[Item]
Name=PAY
Start=8
Len=6
Decimal=1
DecimalChar=Yes
""".replace("\n", "\r\n")

_NOT_STATED = [{"values": [{"special": "MISSING", "pairs": [{"value": "999.99"}]}]}]
_HOUSING = [
    {"name": "RENT", "length": 5, "decimals": 2, "valueSets": _NOT_STATED},
    {"name": "TOWN", "length": 4, "contentType": "alpha"},
    {"name": "VISIT", "length": 4, "occurrences": {"maximum": 2}},
    {"name": "MONTH", "length": 2, "subitem": True},
    {"name": "DAY", "length": 2, "subitem": True},
]
_PERSON = [{"name": "AGE", "length": 2}, {"name": "PAY", "length": 6, "decimals": 1}]
_LEVEL = {
    "ids": {"items": [{"name": "AREA", "length": 2}, {"name": "NUMBER", "length": 2}]},
    "records": [
        {"name": "HOUSING", "recordType": "H", "items": _HOUSING},
        {"name": "PERSON", "recordType": "P", "occurrences": {"maximum": 20}, "items": _PERSON},
    ],
}
JSON = json.dumps(
    {"software": "CSPro", "recordType": {"start": 1, "length": 1}, "levels": [_LEVEL]}
)

DATA = """\ufeffH 11201234Åsen03140402
P 11230 120.5
P 112 4
~ 1139999
H11 299999Nes
P11 252  -3.0
H11 3    0
""".replace("\n", "\r\n")
