"""What railways call things, in English, Chinese, Portuguese, Spanish, French, German, Dutch, Italian and Russian.

Every word is kept as its key (see `tables.headers.key`), and the likelier comes first.
"""

from ...transforms.channels import CHANNELS
from .tables.headers import key


def _keys(text: str) -> tuple[str, ...]:
    return tuple(key(word.replace("_", " ")) for word in text.split())


# Used only to propose a mapping, and in messages: no column of a log is read by these words alone.
LOG_HEADERS = {name: _keys(channel.known_as) for name, channel in CHANNELS.items() if channel.known_as}
POSITION, LATITUDE, LONGITUDE = (LOG_HEADERS[name] for name in ("position", "latitude", "longitude"))
ELEVATION = (*LOG_HEADERS["elevation"], "level")

# A word for an end, alone or beside a word for a position: `from`, `Start chainage`, `KM Inicial`, `起始公里标`.
FROM = _keys("from start begin beginning 起始 起点 开始 inicial inicio de desde debut von anfang van da от начало")
TO = _keys("to end finish 终点 终止 结束 final fim fin ate hasta bis ende tot fine до конец")

# For each table of a line: the words in its file's or sheet's name, and the headers of its value.
LINE_TABLES = {
    "gradients": _keys(
        "gradient grade slope profile elevation 坡度 坡道 纵断面 perfil profil rampa pendiente "
        "declivite neigung steigung"
    ),
    "limits": _keys("limit speed 限速 vma velocidad vitesse geschwindigkeit"),
    "stations": _keys("station stop 车站 站点 estac gare bahnhof halte станци"),
    "curves": _keys("curv 曲线 courbe bogen kurve крив"),
    "derating": _keys("derat"),
    "tunnels": _keys("tunnel tunel 隧道"),
    "neutral": _keys("neutral neutr 分相"),
    "breaks": _keys("break 断链"),
    "geometry": _keys("geometr coordinate 坐标"),
}
GRADIENT = _keys(
    "gradient grade slope incline inclination gradient_ratio "
    "坡度 坡率 inclinacao rampa greide pendiente pente declivite neigung "
    "steigung helling pendenza уклон"
)
LIMIT = _keys(
    "limit speed_limit max_speed maximum_speed line_speed permitted_speed permissible_speed vmax speed 限速 限制速度 "
    "允许速度 速度 vma limite velocidade velocidad vitesse geschwindigkeit snelheid скорость"
)
RADIUS = _keys("radius curve_radius 曲线半径 半径 raio radio rayon raggio straal радиус")
STATION = _keys(
    "name station station_name stop stop_name 车站名称 车站 站名 名称 nome estacao nombre estacion nom "
    "gare bahnhof naam станция"
)
RISES = _keys("r rise rising uphill ascending 上坡")
FALLS = _keys("f fall falling downhill descending 下坡")

# Headers whose unit Chinese practice fixes.
FIXED_UNITS = {
    "坡度": "permille",
    "坡率": "permille",
    **dict.fromkeys(("限速", "限制速度", "允许速度"), "kmh"),
    **dict.fromkeys(("曲线半径", "半径", "高程", "标高", "坡长"), "m"),
}
# A header with one of these and no unit takes the unit of the station table.
CHINESE_POSTS = ("公里标", "里程")
