"""The printed sheet with the recovery code of a data directory."""

from app.core.i18n import Text
from app.reports.models import BulletListBlock, Report, ReportSection

DATA_CODE_LABEL = Text("データの復旧コード", "Data recovery code")
_RECOVERY_STEPS = (
    Text(
        "Tariff Desk の［ツール］から［データの復旧コードを入力］を選び、上のコードを入力します。",
        "In Tariff Desk, choose Tools › Enter the data recovery code, and type the code above.",
    ),
    Text(
        "PCを入れ替えたときは、先にバックアップから復元してください。",
        "On a new computer, restore a backup first.",
    ),
    Text(
        "窓口の復旧シート（料金の署名用）とは別のものです。",
        "This is not a desk's recovery sheet, which is for signing prices.",
    ),
)


def build_data_recovery_sheet(code: str) -> Report:
    return Report(
        title=Text("データ復旧シート", "Data Recovery Sheet"),
        caption=DATA_CODE_LABEL,
        headline=code,
        cautions=[
            Text(
                "このコードがあれば、保存したお客さまの情報を読めます。PCとは別の、鍵のかかる場所に保管してください。",
                "This code opens the saved customers' details. Lock it away, apart from the computer.",
            )
        ],
        sections=[
            ReportSection(
                Text("保存した見積書を開けなくなったとき", "If saved estimates no longer open"),
                [BulletListBlock(_RECOVERY_STEPS)],
            )
        ],
        disclaimer=Text(
            "Windows の再設定やPCの入れ替えで、暗号化の鍵が失われたときに使います。",
            "It is needed if the encryption key is lost, as when Windows is reset or the computer replaced.",
        ),
    )
