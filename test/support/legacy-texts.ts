/** A short line in each of the common code pages. */
export const LEGACY_TEXTS = [
  ['gbk', '这个文件不能删除'],
  ['gb18030', '今天的天气很好 🦆'],
  ['big5', '這個檔案不能刪除'],
  ['shift_jis', 'ファイルを表示します'],
  ['shift_jis', '使用法'],
  ['euc-jp', '設定を読み込みます'],
  ['euc-kr', '똠방각하 파일을 읽습니다'],
  ['windows-1251', 'Доброе утро'],
  ['koi8-r', 'Доброе утро, страна'],
  ['ibm866', 'Файл не найден'],
  ['windows-1250', 'Proszę podać właściwą ścieżkę'],
  ['windows-1253', 'Καλημέρα σε όλους'],
  ['windows-1254', 'Dosya açılamadı, bağlantı başarısız'],
  ['windows-1256', 'لا يمكن فتح الملف'],
];
