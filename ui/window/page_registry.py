"""The registry of pages in sidebar order, and the search for the topic that matches a caller's phrase.

A page is imported only when it is first opened, so its search metadata is defined here.
"""

import re
from pkgutil import resolve_name

from msgspec import Struct

from app.core.i18n import LANGUAGES, Text
from app.core.parsing import to_search_key
from ui.window.context import AppContext
from ui.window.page import Page


class SearchTopic(Struct, frozen=True):
    """An entry in the search results."""

    target: str  # passed to the page's `open_tab`; empty for the page's current state
    question: Text
    keywords: str  # space-separated, in both languages, with kana readings


class PageEntry(Struct, frozen=True):
    key: str  # stored in cases; also the name of its icon
    title: Text
    class_path: str  # `module:Class`, imported when the page is first opened
    topics: tuple[SearchTopic, ...]
    is_per_call: bool = True  # rebuilt for each call

    def get_subject(self, tab: str) -> Text:
        """Return the question that `tab` answers, or the page title."""
        return next((topic.question for topic in self.topics if tab and topic.target == tab), self.title)

    def create_page(self, context: AppContext) -> Page:
        page: Page = resolve_name(self.class_path)(context)
        return page


_ESTIMATE = PageEntry(
    "estimate",
    Text("試算", "Estimate"),
    "ui.pages.estimate.page:EstimatePage",
    (
        SearchTopic(
            "",
            Text("電気料金はいくら？", "How much will the bill be?"),
            "いくら 電気代 でんきだい 料金 りょうきん 計算 けいさん しさん 時間帯 じかんたい 夜間 やかん "
            "指示数 しじすう メーター 空き家 空家 あきや 留守 使わない cost price bill kwh vacant",
        ),
        SearchTopic(
            "typical",
            Text("使用量がわからない・何人家族ならいくら？", "We don't know our usage"),
            "わからない 分からない 不明 家族 かぞく 世帯 せたい 一人暮らし ひとりぐらし 新築 しんちく "
            "平均 へいきん 目安 めやす オール電化 おーるでんか unknown typical family average",
        ),
        SearchTopic(
            "move-in",
            Text("引っ越し：入居した月はいくら？", "Moving in: the first bill"),
            "引っ越し 引越 ひっこし 入居 にゅうきょ 開始 かいし 日割り ひわり move prorated",
        ),
        SearchTopic(
            "move-out",
            Text("引っ越し：退去の精算はいくら？", "Moving out: the final bill"),
            "引っ越し 引越 ひっこし 退去 たいきょ 解約 かいやく 最後 さいご せいさん "
            "日割り ひわり move leaving",
        ),
        SearchTopic(
            "change",
            Text("月の途中で契約を変えたら？", "A change of contract part-way"),
            "途中 とちゅう 変更 へんこう",
        ),
        SearchTopic(
            "switch",
            Text("申し込みたい・切り替えたい", "Yes, I'll switch"),
            "申し込み 申込 もうしこみ 切り替え 切替 きりかえ 乗り換え のりかえ 重要事項 apply application",
        ),
        SearchTopic(
            "read-bill",
            Text("請求書を読み取る（貼り付け・PDF・写真）", "Read a bill: paste, PDF or photo"),
            "読み取り よみとり 取り込み とりこみ 写真 しゃしん 画像 がぞう スキャン メール 供給地点特定番号 "
            "pdf ocr photo scan email paste",
        ),
        SearchTopic(
            "rates",
            Text("請求書の単価で計算する", "Use the unit prices on a bill"),
            "単価 たんか 個別 こべつ 相対 あいたい agreed",
        ),
        SearchTopic(
            "market",
            Text("市場連動の料金を計算する", "Calculate a market-linked price"),
            "市場連動 しじょうれんどう 市場価格 卸市場 スポット jepx spot",
        ),
        SearchTopic(
            "surcharge",
            Text("容量拠出金などの加算を入れて計算する", "Add a capacity contribution or another surcharge"),
            "容量拠出金 ようりょうきょしゅつきん 拠出金 加算 かさん",
        ),
    ),
)

_SIZING = PageEntry(
    "sizing",
    Text("契約容量", "Sizing"),
    "ui.pages.sizing.page:SizingPage",
    (
        SearchTopic(
            "",
            Text("お店・工場の契約の大きさは？", "What contract does a shop or workshop need?"),
            "店舗 てんぽ 工場 こうじょう 動力 どうりょく 主開閉器 銘板 めいばん モーター kva motor nameplate "
            "高圧 こうあつ 低圧 ていあつ キュービクル 50kw voltage cubicle",
        ),
    ),
)

_BILL_AUDIT = PageEntry(
    "bills",
    Text("請求の確認", "Check a bill"),
    "ui.pages.bill_audit.page:BillAuditPage",
    (
        SearchTopic(
            "check",
            Text("この請求は合っている？", "Is this bill right?"),
            "検針票 けんしんひょう 請求書 せいきゅう 明細 めいさい 間違い まちがい おかしい slip wrong check",
        ),
        SearchTopic(
            "higher",
            Text("なぜ高くなった？", "Why is it higher?"),
            "高い たかい 上がった あがった 増えた ふえた 先月 せんげつ 去年 きょねん 理由 りゆう expensive",
        ),
        SearchTopic(
            "overpaying",
            Text("払いすぎていない？", "Am I overpaying?"),
            "払いすぎ 払い過ぎ はらいすぎ 割高 わりだか 診断 しんだん 相場 そうば 適正 overpay too much",
        ),
        SearchTopic(
            "amount",
            Text("この金額なら何kWh？", "How many kWh is this amount?"),
            "金額 きんがく 逆算 ぎゃくさん 予算 よさん yen budget",
        ),
        SearchTopic(
            "revision",
            Text("値上げでいくら変わる？", "What does the revision do to us?"),
            "値上げ ねあげ 値下げ ねさげ 改定 かいてい rise increase revision",
        ),
        SearchTopic(
            "subsidy",
            Text("国の補助はいつまで？", "When does the subsidy end?"),
            "補助金 ほじょ 支援 しえん 値引き ねびき 政府 せいふ 終了 終わる おわる government subsidy",
        ),
    ),
)

_COMPARISON = PageEntry(
    "compare",
    Text("比較・提案", "Compare"),
    "ui.pages.comparison.page:ComparisonPage",
    (
        SearchTopic(
            "plans",
            Text("もっと安いプランはある？", "Is there a cheaper plan?"),
            "安い やすい 安く お得 おとく 節約 せつやく 見直し みなおし おすすめ ひかく cheapest save switch",
        ),
        SearchTopic(
            "sizes",
            Text("何アンペアがよい？ 下げると安くなる？", "How many amperes? What would fewer save?"),
            "アンペア 下げる さげる 下げたい 上げる あげる 上げたい 基本料金 きほんりょうきん "
            "同時 どうじ 契約容量 けいやくようりょう lower raise amps",
        ),
        SearchTopic(
            "breaker",
            Text("ブレーカーが落ちる", "The breaker trips"),
            "ブレーカー 落ちる おちる 落ちた おちた 飛ぶ 漏電 ろうでん 分電盤 ぶんでんばん "
            "消える 消えま 消えた 消えて きえる 停電 ていでん tripping leakage",
        ),
        SearchTopic(
            "offer",
            Text("他社から提案された料金は得？", "Another company offered me…"),
            "他社 たしゃ 新電力 しんでんりょく 乗り換え のりかえ 切り替え きりかえ 勧誘 かんゆう "
            "よその ほかの会社 他の会社 別の会社 rival offer",
        ),
        SearchTopic(
            "offer",
            Text("固定単価と市場連動を比べる", "Fixed or market-linked?"),
            "固定 こてい 市場連動 しじょうれんどう fixed market",
        ),
        SearchTopic(
            "curve",
            Text("何kWhで安いほうが入れ替わる？", "Where do two plans cross?"),
            "逆転 ぎゃくてん 分かれ目 わかれめ 境目 さかいめ 損益分岐 cross",
        ),
    ),
)

_EQUIPMENT = PageEntry(
    "whatif",
    Text("導入効果", "What if"),
    "ui.pages.equipment.page:EquipmentPage",
    (
        SearchTopic(
            "appliance",
            Text("この家電を使うと、いくら増える？", "What if I use this?"),
            "電気機器 でんききき "
            "家電 かでん ワット ヒーター ストーブ エアコン こたつ 暖房 だんぼう 冷房 watts heater appliance",
        ),
        SearchTopic(
            "solar",
            Text("太陽光発電は何年で元が取れる？", "When would solar pay for itself?"),
            "太陽光 たいようこう ソーラー パネル 売電 ばいでん 回収 かいしゅう pv panels payback",
        ),
        SearchTopic(
            "battery",
            Text("蓄電池を付けると？", "What would a battery save?"),
            "蓄電池 ちくでんち バッテリー storage",
        ),
        SearchTopic(
            "existing-solar",
            Text("FITが終わります。蓄電池は得？", "Our FIT is ending. Is a battery worth it?"),
            "卒FIT そつふぃっと fit 買取 かいとり 満了 まんりょう 終了 既設 きせつ existing panels feed-in",
        ),
        SearchTopic(
            "ev",
            Text("電気自動車にすると？", "What would an electric car cost?"),
            "ev 電気自動車 でんきじどうしゃ 車 くるま 充電 じゅうでん ガソリン petrol charging",
        ),
        SearchTopic(
            "water-heater",
            Text("エコキュートに替えると？", "What about a heat-pump water heater?"),
            "エコキュート 給湯 きゅうとう 温水器 おんすいき ガス ecocute gas",
        ),
        SearchTopic(
            "heat-pump",
            Text("灯油暖房をエアコンに替えると？", "What about a heat pump in place of kerosene?"),
            "灯油 とうゆ ストーブ 暖房 だんぼう ヒートポンプ heating stove",
        ),
        SearchTopic(
            "peak-cut",
            Text(
                "デマンドを抑えると？ 力率を上げると？",
                "What would a lower peak or a better power factor save?",
            ),
            "デマンド ピーク 最大需要 さいだいじゅよう 力率 りきりつ コンデンサ 高圧 こうあつ demand shaving",
        ),
    ),
)

_QUOTATION = PageEntry(
    "quotation",
    Text("見積書", "Quotation"),
    "ui.pages.quotations.page:QuotationPage",
    (
        SearchTopic(
            "contracts",
            Text("複数の店舗・契約をまとめて見積りたい", "One quotation for several sites or contracts"),
            "みつもりしょ 多店舗 チェーン 拠点 きょてん 削減額 さくげん 請求書 貼り付け quote chain",
        ),
        SearchTopic(
            "contracts",
            Text("深夜電力や融雪を1つの契約にまとめると？", "Combine night or snow power into one contract"),
            "まとめる 一本化 いっぽんか しんや ゆうせつ 複数の契約 merge",
        ),
        SearchTopic(
            "prices",
            Text("いくら値引きすれば、目標の削減額になる？", "What discount reaches a given saving?"),
            "ねびき 割引 わりびき 特別単価 交渉 こうしょう agreed negotiated",
        ),
    ),
)

_HISTORY = PageEntry(
    "saved",
    Text("履歴", "History"),
    "ui.pages.history.page:HistoryPage",
    (
        SearchTopic(
            "",
            Text("前の見積書を探す・再印刷する", "Find or reprint an earlier estimate"),
            "見積番号 みつもり りれき 前回 ぜんかい 再発行 さいはっこう 保存 ほぞん saved number",
        ),
        SearchTopic(
            "",
            Text("お客さまの情報を削除する", "Erase a customer's data"),
            "個人情報 こじんじょうほう 削除 さくじょ 消去 しょうきょ 消して delete personal privacy",
        ),
    ),
    is_per_call=False,
)

_FEES = PageEntry(
    "charges",
    Text("その他の料金", "Other charges"),
    "ui.pages.fees.page:FeesPage",
    (
        SearchTopic(
            "due-date",
            Text("支払いはいつまで？", "When is the bill due?"),
            "支払期日 しはらい 期限 きげん きじつ 引き落とし ひきおとし deadline pay",
        ),
        SearchTopic(
            "late-interest",
            Text("支払いが遅れると利息は？", "What interest is due on a late payment?"),
            "遅れ おくれ 延滞 えんたい りそく 滞納 たいのう 払い忘れ overdue",
        ),
        SearchTopic(
            "cut-off",
            Text("電気はいつ止まる？", "When may supply be cut off?"),
            "止まる とまる 止められ とめられ 供給停止 ていし disconnect",
        ),
        SearchTopic(
            "cancellation-fee",
            Text("解約金はかかる？", "Is there a fee for leaving?"),
            "解約金 かいやくきん 違約金 いやくきん cancel penalty",
        ),
        SearchTopic(
            "",
            Text("工事費・保証金・手数料", "Works, deposits and fees"),
            "こうじ 負担金 ふたんきん ほしょうきん てすうりょう construction",
        ),
    ),
)

_TARIFFS = PageEntry(
    "tariffs",
    Text("料金表", "Tariffs"),
    "ui.pages.tariffs.page:TariffsPage",
    (
        SearchTopic(
            "revisions",
            Text("プランの単価を見る", "Look up a plan's unit prices"),
            "単価 たんか 約款 やっかん りょうきんひょう rates terms",
        ),
        SearchTopic(
            "figures",
            Text("今月の燃料費調整・再エネ賦課金は？", "This month's fuel adjustment and levy"),
            "燃調 ねんちょう ねんりょう ふかきん 月別の数値 拠出金 monthly figures",
        ),
        SearchTopic(
            "packs",
            Text("どの席の料金が古い？", "Which seats are behind?"),
            "窓口 配信 はいしん パック 設定ファイル 合言葉 あいことば desk pack edition passphrase",
        ),
    ),
    is_per_call=False,
)

PAGES = (_ESTIMATE, _SIZING, _BILL_AUDIT, _COMPARISON, _EQUIPMENT, _QUOTATION, _HISTORY, _FEES, _TARIFFS)


def get_page_entry(key: str) -> PageEntry:
    """Return the entry for `key`, or the first entry if this version has no such page."""
    return next((entry for entry in PAGES if entry.key == key), PAGES[0])


# Almost every caller uses these words, so they have a low weight.
_COMMON_WORDS = {
    to_search_key(word) for word in ("電気代", "でんきだい", "料金", "りょうきん", "いくら", "bill")
}
_EXACT_MATCH_SCORE = 1000
_STOP_WORDS = {"the", "a", "an", "is", "my", "our", "to", "of", "i", "we", "it", "so", "do", "for"}


def find_topics(query: str) -> list[tuple[PageEntry, SearchTopic]]:
    """Return the topics that match `query`, best first, or all topics if it is blank."""
    all_topics = [(entry, topic) for entry in PAGES for topic in entry.topics]
    if not query.strip():
        return all_topics
    scored = [(_score_topic(query, *candidate), candidate) for candidate in all_topics]
    return [candidate for score, candidate in sorted(scored, key=lambda pair: -pair[0]) if score]


def _score_topic(query: str, entry: PageEntry, topic: SearchTopic) -> int:
    query_words = [word for word in map(to_search_key, re.findall(r"\w+", query)) if word not in _STOP_WORDS]
    keywords = [to_search_key(word) for word in topic.keywords.split()]
    titles = [text.localize(language) for text in (topic.question, entry.title) for language in LANGUAGES]
    title_words = [to_search_key(word) for title in titles for word in re.findall(r"\w+", title)]
    keyword_score = sum(
        2 if word in _COMMON_WORDS else 10 + len(word)
        for word in keywords
        if any(_contains_word(query_word, word) for query_word in query_words)
    )
    prefix_count = sum(any(word.startswith(query_word) for word in keywords) for query_word in query_words)
    title_match_count = sum(
        any(_contains_word(word, query_word) for word in title_words) for query_word in query_words
    )
    if to_search_key(query) in map(to_search_key, titles[: len(LANGUAGES)]):
        return _EXACT_MATCH_SCORE
    return keyword_score + 3 * prefix_count + 3 * title_match_count


def _contains_word(text: str, word: str) -> bool:
    """Return whether `word` is in `text`: as a prefix in English, anywhere in unspaced Japanese."""
    return text.startswith(word) if word.isascii() and text.isascii() else word in text
