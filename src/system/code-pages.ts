// The code pages that text is tried in, and what the languages written in each look like.

export interface CodePage {
  /** The name that both `TextDecoder` and iconv-lite know. */
  encoding: string;
  label: string;
  script: 'latin' | 'alphabet' | 'cjk';
  /** How much better than Windows-1252 it has to fit, in bits. */
  handicap: number;
  /** For each language, its non-ASCII letters in lower case, the most frequent first. For `cjk`, only frequent ones. */
  languages: string[];
  /** For `cjk`: the first and last two-byte code of the characters in everyday use. */
  everyday?: [number, number];
}

const RUSSIAN = 'оеаинтсрвлкмдпуяыьзгбчйхжшюцщэфъё';
const UKRAINIAN = 'оаниівертскдлумпязьбгчйхжцюшєїщфґ';
const SERBIAN = 'аиоенрстјвдкумплзгбчшцћњжљхђфџ';
const BULGARIAN = 'аеоинтрсвлкдпмзъяубгчжйщцхшфю';
const GREEK = 'αοετινρσκπμυηςλίόάέδγήωύχθφώβξζψϊΐϋ';
const CENTRAL = ['łęążóśćńź', 'íáéěýřčžšůúňťďó', 'áíčýéžšúľťňôäďóĺŕ', 'áéöőóíüúű', 'čšžćđ', 'ăîţşâ'];
const JAPANESE =
  '日本語人一大年中出見行時分上下生子事会社国者用定合自手前後間方名入力文字数場設使表示情報作成更新削除取得処理実変必要無効値読込書開始終了確認東京都田山今何私世界';

export const WESTERN: CodePage = {
  encoding: 'windows-1252',
  label: 'Windows-1252',
  script: 'latin',
  handicap: 0,
  languages: [
    'éèàêçôîùâûëïœ',
    'üäöß',
    'óáíéñúü',
    'ãçáéíóêõúàâô',
    'èàùòìé',
    'åøæé',
    'äöåéšž',
    'ðáíóþæúöéý',
    'óéàíèçòúïü',
    // Names from many countries.
    'éüöäáóíèñçàøåãêßúôæëâîïòõùûìœÿšž',
  ],
};

export const CODE_PAGES: CodePage[] = [
  WESTERN,
  { encoding: 'windows-1250', label: 'Windows-1250', script: 'latin', handicap: 7, languages: CENTRAL },
  { encoding: 'iso-8859-2', label: 'ISO-8859-2', script: 'latin', handicap: 9, languages: CENTRAL },
  { encoding: 'windows-1254', label: 'Windows-1254', script: 'latin', handicap: 7, languages: ['ıüşçğöİâî'] },
  {
    encoding: 'windows-1257',
    label: 'Windows-1257',
    script: 'latin',
    handicap: 12,
    languages: ['ėšųžįąūčę', 'āēīšūņļžķģč'],
  },
  {
    encoding: 'windows-1251',
    label: 'Windows-1251',
    script: 'alphabet',
    handicap: 4,
    languages: [RUSSIAN, UKRAINIAN, BULGARIAN, SERBIAN],
  },
  { encoding: 'koi8-r', label: 'KOI8-R', script: 'alphabet', handicap: 7, languages: [RUSSIAN] },
  { encoding: 'koi8-u', label: 'KOI8-U', script: 'alphabet', handicap: 10, languages: [UKRAINIAN] },
  { encoding: 'ibm866', label: 'code page 866', script: 'alphabet', handicap: 8, languages: [RUSSIAN] },
  { encoding: 'iso-8859-5', label: 'ISO-8859-5', script: 'alphabet', handicap: 11, languages: [RUSSIAN] },
  { encoding: 'windows-1253', label: 'Windows-1253', script: 'alphabet', handicap: 8, languages: [GREEK] },
  { encoding: 'iso-8859-7', label: 'ISO-8859-7', script: 'alphabet', handicap: 10, languages: [GREEK] },
  {
    encoding: 'windows-1255',
    label: 'Windows-1255',
    script: 'alphabet',
    handicap: 9,
    languages: ['יוהלתרמאבשנעםדקחכפסןגצטזךףץ'],
  },
  {
    encoding: 'windows-1256',
    label: 'Windows-1256',
    script: 'alphabet',
    handicap: 8,
    languages: ['اليمورتنةبدعفسكهقحأجصطشخإىزضغذثئءظآؤ،؟پچگکژ'],
  },
  {
    encoding: 'windows-874',
    label: 'Windows-874',
    script: 'alphabet',
    handicap: 10,
    languages: ['านรอ่กเม้งัยลดวีทตสิบไหคปะแขใพจืชุู็์ำผโถึซษณธศฟภญฐฉฝฮฤๆ๊๋ฏฎฬฑฆฒ'],
  },
  {
    encoding: 'gb18030',
    label: 'GBK',
    script: 'cjk',
    handicap: 4,
    everyday: [0xb0a1, 0xd7f9],
    languages: [
      '的一是不了在人有我他这个们中来上大为和国地到以说时要就出会可也你对生能而子那得于着下自之年过发后作里用道行所然家种事成方多经么去法学如都同现当没动面起看定天分还进好小部其些主样理心她本前开但因只从想实日者意无力它与长把机十民第公此已工使情明性知全三又关点正业外将两高间由问很最重并物手应向头文体新见被利二等产或己制身果加月话合回特代内信表化老给世位次度门任常先海通教原东声提立及比员解水名真处入口几认条平系气题活更别打女变四总何电数安少报结反目量建务做接必场件计管期市直资命山金指许统区保至形便空决治展科司基书非则白界达光放强即像难且权思王完设式色路记南品住告类求据程北边张该交规万取格望觉术领共确传清今切候带导运改收根造言联持组每车极服快办议元英证近失转准始存未单具字志流备连调深商算质集百需价号列请户错误值参输标码注释函测试显示配置选项库载返获读写删除',
    ],
  },
  {
    encoding: 'big5',
    label: 'Big5',
    script: 'cjk',
    handicap: 6,
    everyday: [0xa440, 0xc67e],
    languages: [
      '的一是不了在人有我他這個們中來上大為和國地到以說時要就出會可也你對生能而子那得於著下自之年過發後作裡用道行所然家種事成方多經去法學如都同現當沒動面起看定天分還進好小部其主理心本前開但因只從實日者意無力與長機公此已工使情明性知全關點正業外將高間問最重並應文體新被等或制果加月合回內信表化世位次度通名處入更電數安結目建接必件計資指設式記取格號列請錯誤值參輸碼檔案選項顯示測試台灣繁',
    ],
  },
  {
    encoding: 'shift_jis',
    label: 'Shift-JIS',
    script: 'cjk',
    handicap: 4,
    everyday: [0x889f, 0x9872],
    languages: [JAPANESE],
  },
  {
    encoding: 'euc-jp',
    label: 'EUC-JP',
    script: 'cjk',
    handicap: 7,
    everyday: [0xb0a1, 0xcfd3],
    languages: [JAPANESE],
  },
  {
    encoding: 'euc-kr',
    label: 'EUC-KR',
    script: 'cjk',
    handicap: 6,
    everyday: [0xb0a1, 0xc8fe],
    languages: [
      '이다는의에을하고가를지로한기서은사리도자수시니대어나정인들일스아그있부해으라적보상전제용주게만여과구요성소장우면것되내없습합입원문화동조계비학국신경치마거했위연공개무세과할터파트드프실행설명음작업모선택중안녕글력값름오류디버미유관방간분생때않된됩데러와및바결저형식록목표번호처확',
    ],
  },
];

// Bytes 0x80 to 0x9f, where Windows-1252 differs from Latin-1. Some Node releases decode them wrongly.
export const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

/** Decodes a code page. A sequence that it does not define becomes U+FFFD. */
export function decodeCodePage(bytes: Buffer, encoding: string): string {
  if (encoding === 'windows-1252')
    return bytes.toString('latin1').replace(/[\x80-\x9f]/g, (char) => WINDOWS_1252.charAt(char.charCodeAt(0) - 0x80));
  if (encoding === 'euc-kr') return decodeKorean(bytes);
  const decoder = new TextDecoder(encoding);
  const text = decoder.decode(bytes);
  if (encoding !== 'shift_jis' && encoding !== 'ibm866') return text;
  // ICU's tables for these two exchange three control characters.
  const exchanged = decoder.decode(Buffer.from(EXCHANGED));
  // biome-ignore lint/suspicious/noControlCharactersInRegex: see above
  return text.replace(/[\x1a\x1c\x7f]/g, (char) => EXCHANGED.charAt(exchanged.indexOf(char)));
}

const EXCHANGED = '\x1a\x1c\x7f';

/** Windows adds to EUC-KR the syllables that it lacks, which `TextDecoder` does not know. */
function decodeKorean(bytes: Buffer): string {
  const decoder = new TextDecoder('euc-kr');
  const runs = /((?:[\xa1-\xfe]{2})+)|([\x81-\xc6][A-Za-z\x81-\xfe])|[\x80-\xff]/g;
  return bytes.toString('latin1').replace(runs, (_, standard?: string, added?: string) => {
    if (standard) return decoder.decode(Buffer.from(standard, 'latin1'));
    return (added && addedSyllables().get(added)) || '\ufffd';
  });
}

let syllables: Map<string, string> | undefined;

/** They fill the free codes from 0x8141 on, in the order of Unicode. */
function addedSyllables(): Map<string, string> {
  if (syllables) return syllables;
  const range = (first: number, last: number) => Array.from({ length: last - first + 1 }, (_, at) => first + at);
  const codes = range(0xb0, 0xc8).flatMap((lead) => range(0xa1, 0xfe).flatMap((trail) => [lead, trail]));
  const standard = new Set(new TextDecoder('euc-kr').decode(Buffer.from(codes)));
  const free = range(0x81, 0xc6).flatMap((lead) =>
    [...range(0x41, 0x5a), ...range(0x61, 0x7a), ...range(0x81, lead < 0xa1 ? 0xfe : 0xa0)].map((trail) =>
      String.fromCharCode(lead, trail),
    ),
  );
  const missing = [...String.fromCharCode(...range(0xac00, 0xd7a3))].filter((char) => !standard.has(char));
  syllables = new Map(missing.map((char, at) => [free[at] as string, char]));
  return syllables;
}
