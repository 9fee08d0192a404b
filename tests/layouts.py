"""Small made-up tables in the layouts that publishers and analysts use.

In all the texts a man's 1q61 is 0.02 and a woman's 0.016. `FRAMES` lays out generated rates.
"""

import numpy as np
import pandas as pd

SEXES = {"male": 0.02, "female": 0.016}

# Each layout: its text, the reader's arguments, and the keys of a man's table.
TEXTS = {
    "plain": ("age,qx\n60,0.01\n61,0.02\n62,0.03\n", {}, {}),
    "years stacked, in columns of spaces": (
        """Ruritania, Life tables (period 1x1), Males   Last modified: 01 Jan 2020

  Year     Age       mx       qx    ax      lx      dx      Lx      Tx     ex
  2000      60  0.01005  0.01000  0.50  100000    1000   99500  682620   6.83
  2000      61  0.02020  0.02000  0.50   99000    1980   98010  583120   5.89
  2000      62+ 0.20000  1.00000  5.00   97020   97020  485100  485100   5.00
  2001      60  0.01005  0.01000  0.50  100000    1000   99500  682620   6.83
  2001      61        .  0.05000     .   99000    4950       .       .      .
""",
        {},
        {"year": 2000},
    ),
    "flag columns under sexes, with decimal commas": (
        """Sterbetafel: Ruritanien;;;;;;;;
;männlich;;;;weiblich;;;
;Sterbewahrscheinlichkeit [q(x)];;Überlebende [l(x)];;Sterbewahrscheinlichkeit [q(x)];;Überlebende [l(x)];
;Ziffer;Ziffer;Anzahl;Anzahl;Ziffer;Ziffer;Anzahl;Anzahl
2020/22;;;;;;;;
60 Jahre;0,01000;e;100.000;e;0,00800;e;100.000;e
61 Jahre;0,02000;e;99.000;e;0,01600;e;99.200;e
62 Jahre;0,03000;e;97.020;e;0,02400;e;97.613;e
"q(x) = Sterbewahrscheinlichkeit
l(x) = Überlebende"
""",
        {},
        {"sex": "male"},
    ),
    "two pages under a header of three rows": (
        """Tábua de Mortalidade,,
Idades,Probabilidades de Morte,l ( X )
Exatas,entre Duas Idades Exatas,
(X),"Q (X, N) (Por Mil)",
60,10.0,100000
Notas:,,
Tábua de Mortalidade,,(Conclusão)
Idades,Probabilidades de Morte,l ( X )
Exatas,entre Duas Idades Exatas,
(X),"Q (X, N) (Por Mil)",
61,20.0,99000
62 ou mais,1000,97020
""",
        {},
        {},
    ),
    "functions stacked under years and sexes": (
        """,,2019,2019,2015,2015
Indicator,Age Group, Male, Female, Male, Female
nqx - probability of dying between ages x and x+n, 61 years,0.02,0.016,0.03,0.024
nqx - probability of dying between ages x and x+n, 62+ years,1,1,1,1
lx - number of people left alive at age x, 61 years,1.00E+05,1.00E+05,1.00E+05,1.00E+05
lx - number of people left alive at age x, 62+ years,98000,98400,97000,97600
""",
        {},
        {"sex": "male", "year": 2019},
    ),
    "one value a row": (
        """REF_DATE,Age group,Sex,Element,UOM_ID,VALUE
2020,61 years,Males,Number of survivors at age x (lx),223,99000
2020,61 years,Males,Death probability between age x and x+1 (qx),223,0.02
2020,61 years,Females,Number of survivors at age x (lx),223,99200
2020,61 years,Females,Death probability between age x and x+1 (qx),223,0.016
""",
        {},
        {"sex": "male"},
    ),
    "keys joined by commas, and flagged figures": (
        "freq,indic_de,sex,age,geo\t2021 \t2022 \n"
        "A,PROBDEATH,M,Y60,XX\t0.01 \t0.01 p\n"
        "A,PROBDEATH,M,Y61,XX\t0.03 \t0.02 p\n",
        {},
        {"year": 2022},
    ),
    "sexes in the headers' words": (
        "Age,Male Death Probability,Male Number of Lives,Female Death Probability,Female Number of Lives\n"
        '60,0.01,"100,000",0.008,"100,000"\n'
        '61,0.02,"99,000",0.016,"99,200"\n',
        {},
        {"sex": "male"},
    ),
    "sexes over their own ages": (
        "Males,,,Females,\nage,qx,,age,qx\n60,0.01,,60,0.008\n61,0.02,,61,0.016\n",
        {},
        {"sex": "male"},
    ),
    "functions over sexes": (
        "Age,qx,,lx,\n,M,F,M,F\n60,0.01,0.008,1000,1000\n61,0.02,0.016,990,992\n",
        {},
        {"sex": "male"},
    ),
    "sexes alone": (
        "Âge;Hommes;Femmes;Les deux sexes\n60;0,01;0,008;0,009\n61;0,02;0,016;0,018\n62;0,03;0,024;0,027\n",
        {},
        {"sex": "male"},
    ),
    "sexes in any spelling": ("Sex,age,qx\nMALE,60,0.01\nMen,61,0.02\nFrauen,61,0.016\n", {}, {"sex": "male"}),
    "qx and qy": ("Alter;qx;qy\n60;0,01;0,008\n61;0,02;0,016\n", {}, {"sex": "male"}),
    "sexes stacked": ("Men\nage,qx\n60,0.01\n61,0.02\n\nWomen\nage,qx\n60,0.008\n61,0.016\n", {}, {"sex": "male"}),
    "other captions": ("Age;TH 00 Lx;TF 00 Lx\n61;1000;1000\n62;980;984\n", {}, {"table": "TH 00"}),
    "classes under sexes": (
        "Rates per 1000\n"
        "Age,Male,,Female,\n"
        ",Nonsmoker,Smoker,Nonsmoker,Smoker\n"
        "60,5.5,10,4,8.5\n"
        "61,10,20,8,16\n"
        "62,15,30,12,24\n",
        {},
        {"sex": "male", "table": "Smoker"},
    ),
    "two halves side by side": ("x,qx,x,qx\n59,0.005,61,0.02\n60,0.01,62,0.03\n", {}, {}),
    "ages across": ("age,60,61,62\nqx,0.01,0.02,0.03\n", {}, {}),
    "ages across, under a title": (
        "Probability of dying per 100 000\n\n,Age\nYear,60,61,62\n2000,1000,2000,3000\n2001,900,1900,2900\n",
        {},
        {"year": 2000},
    ),
    "ages across, over whole numbers that could be ages": (
        "Probability of dying per 10 000\n,Age\nYear,60,61,62\n2000,100,200,300\n2001,97,190,290\n2002,95,180,280\n",
        {},
        {"year": 2000},
    ),
    "ages across, by year of birth": (
        "Probability of dying\nYear of birth,60 years,61 years,62 years\n1950,0.01,0.02,0.03\n1951,0.01,0.019,0.03\n",
        {},
        {"birth_year": 1950},
    ),
    "ages across, for each sex": (
        "Life table\nSex,Function,60 years,61 years,62 years\nMale,qx,0.01,0.02,0.03\nFemale,qx,0.008,0.016,0.024\n",
        {},
        {"sex": "male"},
    ),
    "qx and qy twice": ("Age qx qy qx qy\n61 0.03 0.024 0.02 0.016\n", {}, {"sex": "male", "table": "2"}),
    "qx and qy under captions two rows up": (
        ",Loaded,,Plain,\n,,,,\nAge,qx,qy,qx,qy\n61,0.03,0.024,0.02,0.016\n",
        {},
        {"sex": "male", "table": "Plain"},
    ),
    "captions over the same ages twice": (
        ",Loaded,,Plain\nx,qx,x,qx\n60,0.02,60,0.01\n61,0.03,61,0.02\n",
        {},
        {"table": "Plain"},
    ),
    "captions that start at the margin": (
        "The loaded table,,,The plain table,\n\nx,qx,,x,qx\n60,0.02,,60,0.01\n61,0.03,,61,0.02\n",
        {},
        {"table": "The plain table"},
    ),
    "ages across, by country and year": (
        "Probability of dying\nCountry,Year,60,61,62\n"
        "Utopia,2000,0.01,0.02,0.03\nUtopia,2001,0.01,0.019,0.03\nErewhon,2000,0.02,0.03,0.04\n",
        {},
        {"table": "Utopia", "year": 2000},
    ),
    "classes under merged headers": (
        "Männer,,,,,Frauen,,,,\n"
        "Alter,Sterblichkeit 2. Ordnung,,Sterblichkeit 1. Ordnung,,"
        "Alter,Sterblichkeit 2. Ordnung,,Sterblichkeit 1. Ordnung,\n"
        ",Aggregat,Raucher,Aggregat,Raucher,,Aggregat,Raucher,Aggregat,Raucher\n"
        "61,0.01,0.02,0.015,0.03,61,0.008,0.016,0.012,0.024\n",
        {},
        {"sex": "male", "table": "Sterblichkeit 2. Ordnung, Raucher"},
    ),
    "names joined to the symbol": ("AGE,qxAB62_m,qxAB62_f\n61,0.02,0.016\n", {}, {"table": "AB62_m"}),
    "sexes with their tables' codes": (
        "年龄,男（T1）,女（T2）\n60,0.01,0.008\n61,0.02,0.016\n62,0.03,0.024\n",
        {},
        {"sex": "male"},
    ),
    "a unit that the counts prove": ("x\tIx\tqx\n60.\t100 000\t10.0\n61.\t99 000\t20.0\n62.\t97 020\t30.0\n", {}, {}),
    "a unit in the title": ("Mortality rates per 100,000\nAge,qx\n60,1000\n61,2000\n", {}, {}),
    "a title's unit that is about something else": (
        "Life table per 100,000 births, 90% of standard\nage;qx\n60;0.01\n61;0.02\n",
        {},
        {},
    ),
    "a loading, which is no unit": ("age,qx 110%\n60,0.01\n61,0.02\n", {}, {}),
    "per cent in the header and the cells": ("age,qx (%)\n60,1%\n61,2%\n", {}, {}),
    "a unit that the user gives": ("age,rate\n60,10\n61,20\n", {"columns": {"1000q_x": "rate"}}, {}),
    "numbered columns, settings and footnotes": (
        "Entry age,30\n\nage,lx,qx\n1,2,3\n60,1000,0.01*\n61,990,0.02\n1,Provisional,\n",
        {},
        {},
    ),
    "R's row names": ('"x" "qx"\n"1" 60 0.01\n"2" 61 0.02\n"3" 62 0.03\n', {}, {}),
    "no header": ("60\t 0.01\t 100,000\n61\t 0.02\t 99,000\n", {"columns": {"age": 0, "q_x": 1, "l_x": 2}}, {}),
    "no header, two tables": ("60 0.01 0.008\n61 0.02 0.016\n", {"columns": {"age": 0, "q_x": [1, 2]}}, {"table": "1"}),
    "no header, lists for two roles": (
        "61 0.02 990 5 0.016 992 6\n",
        {"columns": {"age": 0, "q_x": [1, 4], "l_x": [2, 5]}},
        {"table": "1"},
    ),
    "one of two sexes chosen": (
        "age,qx male,lx male,qx female,lx female\n61,0.02,990,0.016,992\n",
        {"columns": {"q_x": "qx male"}},
        {},
    ),
    "thousands, once they are settled": ("age;lx\n61;99,000\n62;97,020\n", {"decimal": "."}, {}),
}

# In each of these q[60]+1 is 0.02, and the ultimate q62 is 0.04.
SELECT_TEXTS = {
    "by attained age, as the title says": (
        "Values of q[x-t]+t\n"
        "\n"
        "Age x,Duration 0,Duration 1,Durations 2+\n"
        "60,0.01,0.015,0.025\n"
        "61,0.012,0.02,0.03\n"
        "62,,,0.04\n"
    ),
    "by issue age, per mille": (
        "Rates per 1000\n,Duration,,,\nIss. Age,1,2,Ult.,Att. Age\n60,10,20,40,62\n61,12,25,50,63\n"
    ),
    "a textbook's, in columns with blanks": (
        "  x    q[x]   q[x]+1   qx+2\n"
        " 59                    0.030\n"
        " 60   0.010    0.020   0.040\n"
        " 61   0.012    0.025   0.050\n"
    ),
}

SOA_EXPORT = """Table Name:,"Made-up Select Table, ANB"
Table Identity:,9001
Table Reference:,A report
Content Type:,Insured Lives Mortality

Table # ,1
Scaling Factor:,0
"Row, Column (if applicable)->AxisName:",Age,Duration

Row\\Column,1,2
60,0.01,0.02
61,0.012,

Table # ,2
"Row, Column (if applicable)->AxisName:",Age

Row\\Column,1
62,0.04
63,1

Downloaded in,2024
"""

XTBML = """<?xml version="1.0" encoding="utf-8"?>
<XTbML><ContentClassification><TableIdentity>9002</TableIdentity><ContentType>Annuitant Mortality</ContentType>
<TableName>Made up</TableName><TableDescription>Basis: Age Last Birthday</TableDescription></ContentClassification>
<Table><MetaData><AxisDef><AxisName>Age</AxisName></AxisDef><AxisDef><AxisName>Duration</AxisName></AxisDef></MetaData>
<Values><Axis t="60"><Axis><Y t="0">0.01</Y><Y t="1">0.02</Y></Axis></Axis></Values></Table>
<Table><MetaData><AxisDef><AxisName>Age</AxisName></AxisDef></MetaData>
<Values><Axis><Y t="62">0.04</Y><Y t="63">1</Y></Axis></Values></Table></XTbML>"""


def generated_rates(seed, keys):
    """Return a long frame of q_x that rises with age, with a table for each value of the `keys`: sex, year or both."""
    random = np.random.default_rng(seed)
    first_age = random.integers(40, 60)
    levels = {"sex": ["male", "female"], "year": [2020, 2021, 2022]}
    levels = {key: levels[key] for key in keys} | {"age": range(first_age, first_age + random.integers(12, 20))}
    rates = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    return rates.assign(q_x=5e-5 * 1.1 ** rates["age"] * random.uniform(0.97, 1.03, len(rates)))


def _survivors(rates):
    alive = (1 - rates["q_x"]).groupby(rates["sex"]).transform(lambda p: 1e5 * p.cumprod().shift(fill_value=1))
    return rates.drop(columns="q_x").assign(l_x=alive)


def _sexes_across(rates, men, women):
    wide = rates.pivot(index="age", columns="sex", values=rates.columns[-1])
    return pd.DataFrame({"age": wide.index, men: wide["male"].to_numpy(), women: wide["female"].to_numpy()})


def _one_value_a_row(rates):
    both = rates.assign(l_x=_survivors(rates)["l_x"]).rename(columns={"q_x": "qx", "l_x": "lx"})
    return both.melt(["sex", "age"], var_name="function")


# Each layout of a frame: the keys of its tables, and the function that lays out their generated rates.
FRAMES = {
    "plain": ([], lambda rates: rates),
    "ages in the index": ([], lambda rates: rates.set_index("age")),
    "per mille": ([], lambda rates: pd.DataFrame({"Age": rates["age"], "1000qx": 1000 * rates["q_x"]})),
    "long": (["sex", "year"], lambda rates: rates),
    "long, with every key in the index": (["sex", "year"], lambda rates: rates.set_index(["sex", "year", "age"])),
    "long, shuffled": (["sex"], lambda rates: rates.sample(frac=1, random_state=0)),
    "long, oldest first": (["sex"], lambda rates: rates[::-1]),
    "long, in pandas' own types": (["sex"], lambda rates: rates.convert_dtypes().astype({"sex": "category"})),
    "headers in joined words": (["sex"], lambda rates: rates.set_axis(["Sex", "AttainedAge", "DeathProb"], axis=1)),
    "survivors": (["sex"], _survivors),
    "one value a row": (["sex"], _one_value_a_row),
    "qx_male and qx_female": (["sex"], lambda rates: _sexes_across(rates, "qx_male", "qx_female")),
    "qx and qy": (["sex"], lambda rates: _sexes_across(rates, "qx", "qy")),
    "m and f": (["sex"], lambda rates: _sexes_across(rates, "m", "f")),
    "m and w": (["sex"], lambda rates: _sexes_across(rates, "m", "w")),
    "sexes alone": (["sex"], lambda rates: _sexes_across(rates, "Male", "Female")),
    "males_lx and females_lx": (["sex"], lambda rates: _sexes_across(_survivors(rates), "males_lx", "females_lx")),
    "a pivot by sex": (["sex"], lambda rates: rates.pivot(index="age", columns="sex")),
    "a pivot by sex and year": (["sex", "year"], lambda rates: rates.pivot(index="age", columns=["sex", "year"])),
    "years across": (["year"], lambda rates: rates.pivot(index="age", columns="year", values="q_x")),
    "years across, for each sex": (
        ["sex", "year"],
        lambda rates: rates.pivot(index=["sex", "age"], columns="year", values="q_x"),
    ),
    "ages across": ([], lambda rates: rates.set_index("age").T.rename_axis(index="age", columns=None)),
    "ages across, for each year": (["year"], lambda rates: rates.pivot(index="year", columns="age", values="q_x")),
    "ages across, for each sex": (["sex"], lambda rates: rates.pivot(index="sex", columns="age", values="q_x")),
}
