"""Ages and headers as statistical offices print them in their own languages."""

import numpy as np
import pytest

from lifeframe.recognition.ages import read_age
from lifeframe.recognition.headers import recognise

OPEN = (
    "85-w|85 - ω|85 a W|[85, w)|85세 이상|85이상|85세+|85年～|85歳以上|85岁及以上|85歲以上|85 и старше|85 лет и более"
)
OPEN += "|85 lat i więcej|85 a více|85 let a starší"
HEADERS = {
    "age": "Wiek x|Věk|věk age|Возраст х (полное число исполнившихся лет)|연령별|年　齢|年龄(岁)",
    "q_x": "Prawdopodobieństwo zgonu|Pravděpodobnost úmrtí|Вероятность смерти|사망확률|死亡率|死亡概率",
    "m_x": "Míra úmrtnosti|Коэффициент смертности|中心死亡率",
    "l_x": "Liczba dożywających|Tabulkový počet dožívajících|Число доживающих|생존자|生存数|尚存人数",
    "d_x": "Liczba zmarłych|Tabulkový počet zemřelých|Число умирающих|사망자|死亡数",
    "L_x": "Ludność stacjonarna|Tabulkový počet žijících|Число живущих|정지인구|定常人口",
    "e_x": "Przeciętne dalsze trwanie życia|Naděje dožití|Ожидаемая продолжительность жизни|기대여명|平均余命",
}


@pytest.mark.parametrize(
    ("labels", "start", "end"),
    [
        (OPEN, 85, np.inf),
        ("5세|5歳|５年|5岁|5 лет|5 lat|5 let", 5, np.nan),
        ("1 - 4세|1~4세|1～4歳|1-4岁|1-4 года|1–4 lata|1 až 4 roky", 1, 4),
        ("1세 미만|1歳未満|不满1岁|до 1 года|poniżej 1 roku", 0, 1),
    ],
)
def test_ages(labels, start, end):
    for label in labels.split("|"):
        np.testing.assert_equal(read_age(label)[:2], (start, end), label)


def test_weeks_and_months_are_no_ages():
    assert [read_age(label) for label in ("2週", "3月", "6개월")] == [None] * 3


@pytest.mark.parametrize("role", HEADERS)
def test_headers(role):
    for label in HEADERS[role].split("|"):
        assert getattr(recognise(label), "role", None) == role, label
