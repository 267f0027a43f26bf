"""What railways call the tables of a line and their columns, in several languages.

Each header is stored as its key (see `tables.headers.key`), the likeliest first.
"""

from ..tables.headers import key
from ..vocabulary import LOG_HEADERS as _LOG


def _keys(text: str) -> tuple[str, ...]:
    return tuple(key(word.replace("_", " ")) for word in text.split())


# A word for an end, alone or beside a word for a position: `from`, `Start chainage`, `KM Inicial`, `起始公里标`.
FROM = _keys("from start begin beginning 起始 起点 始点 开始 inicial inicio de desde debut von anfang van da от начало")
TO = _keys("to end finish 终点 终止 结束 final fim fin ate hasta bis ende tot fine до конец")

# For each table of a line: the words in its file's or sheet's name, and the headers of its value.
LINE_TABLES = {
    "gradients": _keys(
        "gradient grad slope profile elevation 坡度 坡道 纵断面 perfil profil rampa pendiente "
        "declivite neigung steigung"
    ),
    "limits": _keys("limit speed 限速 vma velocidad vitesse geschwindigkeit"),
    "stations": _keys("station stop 车站 站点 estac gare bahnhof halte станци"),
    "curves": _keys("curv 曲线 courbe bogen kurve крив"),
    "derating": _keys("derat"),
    "tunnels": _keys("tunnel tunel 隧道"),
    "neutral": _keys("neutral neutr 分相"),
    "wires": _keys("wire catenar"),
    "breaks": _keys("break 断链"),
    "geometry": _keys("geometr coordinate 坐标"),
}
GRADIENT = _keys(
    "gradient grade slope incline inclination gradient_ratio "
    "坡度 坡度值 坡率 inclinacao rampa greide pendiente pente declivite neigung "
    "steigung helling pendenza уклон"
)
LIMIT = _keys(
    "limit speed_limit max_speed maximum_speed line_speed permitted_speed "
    "permissible_speed vmax speed maxspeed 限速 限速值 限制速度 "
    "允许速度 速度 vma limite velocidade velocidad vitesse geschwindigkeit snelheid скорость"
)
RADIUS = _keys("radius curve_radius 曲线半径 半径 raio radio rayon raggio straal радиус")
STATION = _keys(
    "name station station_name stop stop_name 车站名称 车站名 站台名称 站台名 站点名称 车站 站名 名称 nome "
    "estacao nombre estacion nom "
    "gare bahnhof naam станция"
)
# What a Chinese header may put before a word for an end or a position: 坡道始点, 限速起点, 站台中心里程.
SUBJECTS = _keys("坡道 坡度 坡段 限速 曲线 区段 区间 隧道 分相 车站 站台")
POSITION = (
    *_LOG["position"],
    *(subject + word for subject in SUBJECTS for word in ("中心里程", "里程", "公里标", "位置")),
)
ELEVATION = (*_LOG["elevation"], "level")
LATITUDE = (*_LOG["latitude"], *_keys("stop_lat shape_pt_lat"))
LONGITUDE = (*_LOG["longitude"], *_keys("stop_lon shape_pt_lon"))
SIGMA = _keys("sigma gradient_sigma standard_error")

# Cells that can only mean the sign of a gradient, in lower case.
RISES = (
    "r",
    "+",
    "rise",
    "rising",
    "uphill",
    "ascending",
    "climb",
    "上坡",
    "升坡",
    "subida",
    "aclive",
    "montée",
    "steigung",
    "подъём",
    "подъем",
)
FALLS = (
    "f",
    "fall",
    "falling",
    "downhill",
    "descending",
    "descent",
    "下坡",
    "降坡",
    "descida",
    "declive",
    "descente",
    "bajada",
    "gefälle",
    "спуск",
)
# Under one of these headers, 1 and -1, or up and down, are a sign too. Under another, they may be a running direction.
SIGN = _keys(
    "sign gradient_sign slope_sign grade_sign vorzeichen signe signo sinal 符号 正负 坡向 上下坡 上下坡标志 знак"
)

DIRECTION = _keys(
    "direction dir running_direction direction_of_travel richtung fahrtrichtung sens "
    "sentido senso 方向 运行方向 行别 上下行 направление"
)
INCREASING = ("increasing", "rising", "ascending", "crescente", "creciente", "croissant", "steigend", "递增")
DECREASING = ("decreasing", "falling", "descending", "decrescente", "decreciente", "décroissant", "fallend", "递减")
BOTH_DIRECTIONS = ("both", "ambos", "beide", "双向")
# Headers of a column that says to which trains or which track a row applies.
CATEGORY = _keys(
    "category train_category train_type train_class traffic traffic_type track track_id track_no line line_id route "
    "zugart gleis categoria categorie voie via 列车类型 列车种类 车种 客货 股道 线别"
)

# Headers whose unit Chinese practice fixes.
FIXED_UNITS = {
    "坡度": "permille",
    "坡度值": "permille",
    "坡率": "permille",
    **dict.fromkeys(("限速", "限速值", "限制速度", "允许速度"), "kmh"),
    **dict.fromkeys(("曲线半径", "半径", "高程", "标高", "坡长"), "m"),
}
# A header with one of these and no unit takes the unit of the station table.
CHINESE_POSTS = ("公里标", "里程")
