import pytest

from drawbar.models.errors import DrawbarError
from drawbar.pipelines.readers.code_pages import guess_code_page
from drawbar.pipelines.readers.encoding import read_text
from support.forms import write

NAMES = [
    ("cp1252", "São João,Conceição"),
    ("cp1252", "Zürich,Köln Süd"),
    ("cp1252", "Genève,Besançon"),
    ("cp1252", "Málaga,Logroño"),
    ("cp1252", "Malmö,Växjö,Borås"),
    ("cp1252", "Steigung (‰),Temperatur (°C)"),
    ("cp1250", "Łódź,Wrocław,Gdańsk"),
    ("cp1250", "Plzeň,Břeclav,České Budějovice"),
    ("cp1251", "Москва,Тверь"),
    ("cp1251", "КИЇВ,ЛЬВІВ,Одеса"),
    ("cp1253", "Αθήνα,Λάρισα,Θεσσαλονίκη"),
    ("cp1254", "Eskişehir,Ağrı,İzmir,Aydın"),
    ("gb18030", "北京,上海"),
    ("gb18030", "大同南,秦皇岛"),
    ("gb18030", "车站A1,车站A2"),
    ("cp932", "東京,しながわ,新横浜"),
    ("cp949", "서울,대전,동대구,부산"),
    ("cp950", "臺北,板橋,桃園,新竹"),
]


@pytest.mark.parametrize(("encoding", "names"), NAMES)
def test_a_few_station_names_tell_their_code_page(tmp_path, caplog, encoding, names):
    assert read_text(write(tmp_path, f"name\n{names}\n".encode(encoding))) == f"name\n{names}\n"
    assert f"read as {encoding}" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_read_with_or_without_its_mark(tmp_path, caplog, encoding):
    text = 'name = "São João 车站"\n'
    assert read_text(write(tmp_path, text.encode(encoding))) == text
    assert not caplog.text


def test_a_stray_byte_does_not_spoil_the_rest_of_a_utf8_file(tmp_path):
    assert read_text(write(tmp_path, "Zürich Genève Bülach ".encode() + b"Gr\xe4fe")) == "Zürich Genève Bülach Gräfe"


def test_a_word_that_is_looked_for_settles_the_code_page():
    data = "Kęty".encode("cp1250")
    assert (guess_code_page(data).encoding, guess_code_page(data, ["Kęty"]).encoding) == ("cp1252", "cp1250")


def test_a_toss_up_is_refused_with_both_readings(tmp_path):
    with pytest.raises(DrawbarError, match=r"could be.*Rīga.*Rîga.*Save it as UTF-8"):
        read_text(write(tmp_path, "Rīga,Šiauliai".encode("cp1257")))


def test_a_comment_in_a_code_page_needs_no_warning(tmp_path, caplog):
    read_text(write(tmp_path, "mass_t = 1  # à vide\n".encode("cp1252")))
    assert not caplog.text


@pytest.mark.parametrize("first", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("second", ["utf-16-le", "utf-16", "utf-8"])
@pytest.mark.parametrize("start", ["", "a = 1", "# Zürich\r\n" * 60], ids=["empty", "short", "long"])
def test_text_that_was_appended_in_another_encoding_is_read_whole(tmp_path, first, second, start):
    start += "\r\n" * (first == "utf-16")
    added = '[[source]]\r\nline = "上海"\r\n'
    (tmp_path / "drawbar.toml").write_bytes(start.encode(first) + added.encode(second))
    assert read_text(tmp_path / "drawbar.toml") == start + added
