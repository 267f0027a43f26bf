import pytest

from drawbar.models.errors import DrawbarError
from drawbar.pipelines.readers.encoding import read_text
from support.forms import read, write

NAMES = [
    ("cp1252", "Málaga,Logroño"),
    ("cp1252", "São João,Conceição"),
    ("cp1252", "Zürich,Köln Süd"),
    ("cp1252", "Genève,Besançon"),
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
    assert "not UTF-8, so it was read as" in caplog.text


def log_with(name, after=3000):
    rows = [f"{1706695200 + second},{second % 80},Ito" for second in range(6000)]
    rows[after] = rows[after].replace("Ito", f'"{name}"')
    return "\n".join(["time,speed_kmh,driver", *rows, ""])


@pytest.mark.parametrize(("encoding", "names"), NAMES)
def test_one_cell_far_down_among_numbers_tells_its_code_page(tmp_path, caplog, encoding, names):
    assert read(write(tmp_path, log_with(names).encode(encoding)))["driver"][3000] == names
    assert "name its encoding" in caplog.text


def test_a_declared_encoding_is_used_without_a_warning(tmp_path, caplog):
    log = read(write(tmp_path, log_with("Málaga Logroño").encode("cp1252")), encoding="cp1252")
    assert (log["driver"][3000], caplog.text) == ("Málaga Logroño", "")


def test_a_log_that_ends_in_half_a_character_keeps_its_other_rows(tmp_path):
    data = log_with("上海").encode() + "1706705200,5,上".encode()[:-1]
    assert read(write(tmp_path, data))["driver"][3000] == "上海"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_read_with_or_without_its_mark(tmp_path, caplog, encoding):
    text = 'name = "São João 车站"\n'
    assert read_text(write(tmp_path, text.encode(encoding))) == text
    assert not caplog.text


def test_a_log_that_changes_its_encoding_is_refused_with_the_place(tmp_path):
    with pytest.raises(DrawbarError, match=r'after ".*1706705200,5,Gr" is not utf-8.*Save it as UTF-8'):
        read(write(tmp_path, log_with("Zürich", after=1).encode() + b"1706705200,5,Gr\xe4fe\n"))


def test_a_comment_in_a_code_page_needs_no_warning(tmp_path, caplog):
    read_text(write(tmp_path, "mass_t = 1  # à vide\n".encode("cp1252")))
    assert not caplog.text


@pytest.mark.parametrize("start", ["a = 1\r\n", "# Zürich\r\n" * 60], ids=["short", "long"])
def test_text_that_was_appended_in_utf16_is_refused(tmp_path, start):
    with pytest.raises(DrawbarError, match=r"mixes encodings|not text in one encoding"):
        read_text(write(tmp_path, start.encode() + '[[source]]\r\nline = "A"\r\n'.encode("utf-16-le")))
