"""Made-up import statistics in the layout of the Ministry of Finance's d61ma.csv."""

HEADER_LINES = (
    "《世界》  【月別】  （輸入）,,,,,,,,,",
    "WORLD Monthly Data  (Import),,,,,,,,,",
    "報道発表品目名,総額,原油及び粗油,,液化天然ガス,,石炭,,(一般炭),",
    "概況品名,,原油及び粗油,,液化天然ガス,,石炭,,(一般炭),",
    "概況品コード,'0'～'9','30301',,'3050103',,'30101',,'3010105',",
    ",金額,数量,金額,数量,金額,数量,金額,数量,金額",
    "Years/Months,(千円),(単位：KL),(千円),(単位：MT),(千円),(単位：MT),(千円),(単位：MT),(千円)",
)
# September to November give the bill of February 2027, which is bundled with other prices.
# October to December give that of March:
#   crude  1,000 × (1,000 + 2,300 + 1,100) ÷ (10 + 20 + 10) = 110,000
#   LNG    1,000 × (1,200 + 1,300 + 1,400) ÷ 30             = 130,000
#   coal   1,000 × (230 + 240 + 240) ÷ 30                   =  23,666.67, rounded to 23,667
MONTH_LINES = (
    "2026/09,9999 ,10 ,900 ,10 ,1100 ,15 ,500 ,10 ,220 ",
    "2026/10,9999 ,10 ,1000 ,10 ,1200 ,15 ,500 ,10 ,230 ",
    "2026/11,9999 ,20 ,2300 ,10 ,1300 ,15 ,500 ,10 ,240 ",
    "2026/12,9999 ,10 ,1100 ,10 ,1400 ,15 ,500 ,10 ,240 ",
    "2027/01,-,-,-,-,-,-,-,-,-",
)


def write_customs_file(path, lines=(*HEADER_LINES, *MONTH_LINES), encoding="cp932"):
    path.write_bytes("\r\n".join(lines).encode(encoding))
    return path
