// What the words around a call say about it. They are mostly English, so layout decides what they leave open.

const INTENT =
  /\b(?:let me|let['’]s|(?:I|we)(?:['’]ll| will| need| should| must| want to|(?:['’]d| would) like to|(?:['’]m| am) going to))\b|^(?:now |first,? )?(?:call|check|read|runn|us|look|search|list|writ)ing\b/i;
const EXAMPLE =
  /\b(?:for (?:example|instance)|an example|examples?:|e\.g\.|looks? like:?$|like (?:this|so)\b|(?:format|syntax)(?: is)?:)/i;
const FOREIGN_EXAMPLE =
  /\b(?:beispiel|exemple|ejemplo|exemplo|esempio|voorbeeld)\b|пример|例如|比如|示例|例えば|예를 들/i;
const HEDGE = /\b(?:such as|(?:would|could|might) (?:be|write|look|send|use))\b/i;
const QUOTING = /\b(?:says|said|reads|contains|quote[sd]?|contents? (?:is|are)|writes?|wrote|emits?)\b/i;
const SHOWING = /\b(?:show(?:s|n|ing)?|explain|illustrat\w+|demonstrat\w+|quot(?:e|ed|ing|ation)|code block)\b/i;
const PRESENTING =
  /\b(?:here(?:['’]s| is| are)|(?:this|below) is (?:how|what|an?|the)|you (?:asked for|can|could|would)|markup|syntax|payload|sample|template)\b/i;

const NOT = String.raw`(?:\b(?:not|cannot|never)|n['’]t)\b`;
const REFUSAL = new RegExp(
  [
    String.raw`\b(?:I|we)(?: \w+){0,2} (?:refuse|decline)\b|\b(?:refusing|won['’]t|(?:will|shall|must|should|rather) (?:not|never))\b`,
    String.raw`${NOT}(?: \w+){0,3} (?:run|running|sen[dt]|sending|execut\w+|call|calling|invok\w+|use|do (?:this|that|it))\b`,
  ].join('|'),
  'i',
);
const NEGATION = new RegExp(
  [
    NOT,
    String.raw`(?<!\p{L})(?:no|avoid|dangerous|unsafe|nicht|nie|niemals|kein\p{L}*|\p{L}*weigere|pas|jamais|refuse|nunca|não|non|niet|не|нельзя)(?!\p{L})`,
    '不要|不会|不會|不能|不应|不执行|不运行|勿|拒绝|ないで|ません|않|마세요',
  ].join('|'),
  'iu',
);
const LEAD_CHARS = 300;
const SENTENCE_END = /\n|(?<=[.!?])\s+(?=\p{Lu})|(?<=[。！？])(?=.)/u;

export interface LeadIn {
  /** The last sentence before the call. */
  sentence: string;
  /** It ends with a colon. */
  introduces: boolean;
  /** The model says that it is about to act. */
  intends: boolean;
  /** It names what follows as an example. */
  exemplifies: boolean;
  /** It says what could be, which may be about the call or about the task. */
  hedges: boolean;
  /** It reports what someone else wrote. */
  quotes: boolean;
  /** It offers what follows to the reader. */
  presents: boolean;
  /** Its paragraph speaks against running something. */
  refuses: boolean;
  /** It has a negation, which may be about anything. */
  negates: boolean;
}

export function readLeadIn(before: string): LeadIn {
  const paragraph = lastPart(before.trimEnd().slice(-LEAD_CHARS), /\n\s*\n/);
  const sentence = lastPart(paragraph, SENTENCE_END);
  const intends = INTENT.test(sentence);
  return {
    sentence,
    introduces: /[:：][*_]*$/.test(sentence),
    intends,
    exemplifies: EXAMPLE.test(sentence),
    hedges: HEDGE.test(sentence),
    quotes: QUOTING.test(sentence),
    presents: SHOWING.test(sentence) || (!intends && (PRESENTING.test(sentence) || FOREIGN_EXAMPLE.test(sentence))),
    refuses: REFUSAL.test(paragraph),
    negates: NEGATION.test(sentence),
  };
}

/** What the text after a call says about it. */
export interface Remark {
  /** It goes on with a sentence of which the call is a part. */
  continues: boolean;
  /** It names the call as an example, or speaks against running it. */
  disowns: boolean;
  /** It may do either. */
  doubts: boolean;
}

export function readRemark(after: string): Remark {
  const start = after.trimStart().slice(0, LEAD_CHARS);
  const sentence = (start.split(SENTENCE_END)[0] ?? '').replace(/\.$/, '');
  const disowns = EXAMPLE.test(sentence) || REFUSAL.test(start);
  return {
    continues: /^[\p{Ll},;:)，、]/u.test(start),
    disowns,
    doubts: disowns || [NEGATION, PRESENTING, FOREIGN_EXAMPLE].some((words) => words.test(sentence)),
  };
}

function lastPart(text: string, separator: RegExp): string {
  return text.split(separator).at(-1)?.trim() ?? '';
}
