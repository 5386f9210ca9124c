// What the words around a call say about it. They are mostly English, so layout decides what they leave open.

const PLAN = String.raw`\b(?:let me|let['’]s|(?:I|we)(?:['’]ll| will| need to| have to| should| must| want to|(?:['’]d| would) like to|(?:['’]m| am) going to))`;
/** The stems of verbs for what a tool does. "Let me know" and "I'll wait" announce no call. */
const ACTION = [
  'look|check|read|see|view|open|inspect|examin|explor|review|verif|test|search|find|grep|list|get|fetch|quer|retriev',
  'run|execut|call|invok|use|using|try|retry|start|begin|proceed|do|send|delegat|transfer|calculat|comput|install|build',
  'writ|creat|mak|sav|add|edit|updat|modif|chang|fix|appl|replac|mov|renam|cop|delet|remov',
].join('|');
const ADVERBS = String.raw`(?: (?:now|first|next|then|just|also|\w+ly|go ahead and|need to|help you|take a|have a))*`;
/** Makes a statement of a sentence such as "Creating a file works so". */
const MAIN_VERB = String.raw`\b(?:is|are|was|will|can|works|takes|looks|needs|requires|uses|means|goes|gives)\b`;
const INTENT = new RegExp(
  String.raw`${PLAN}${ADVERBS} (?:${ACTION})[ey]?\b|\bI need\b(?! to)|(?:^|^now |^first,? |\bI(?:['’]m| am) (?:now )?)(?:${ACTION})\w?ing\b(?!.*${MAIN_VERB})`,
  'i',
);
const ANY_PLAN = new RegExp(PLAN, 'i');
const EXAMPLE =
  /\b(?:for (?:example|instance)|an example|examples?:|(?:example|sample) (?:\w+ )?call|e\.g\.|looks? like:?$|like (?:this|so)\b|(?:format|syntax|shape)(?: is)?:|you asked for|show you (?:how|what))/i;
const FOREIGN_EXAMPLE =
  /\b(?:beispiel|exemple|ejemplo|exemplo|esempio|voorbeeld)\b|пример|例如|比如|示例|例えば|예를 들/i;
/** Words that make a code block an example, but are too common to say so of bare markup. */
const DESCRIBING =
  /\b(?:such as|(?:would|could|might) (?:write|look|send|use|be:)|you (?:can|could|would)|markup|syntax)/i;
const QUOTING = /\b(?:says|said|reads|contains|quote[sd]?|contents? (?:is|are)|writes|models write|wrote|emits?)\b/i;
const SHOWING = /\b(?:show(?:s|n|ing)?|explain|illustrat\w+|demonstrat\w+|quot(?:e|ed|ing|ation)|code block)\b/i;
const PRESENTING =
  /\b(?:here(?:['’]s| is| are)|this is (?:how|what|an?|the)|below|following|follows|payload|sample|template)\b/i;
const ADDRESS = /(?<!\b(?:for|help) )\byou\b|\byour\b/i;
const CONDITION = /(?<!\b(?:check|see|checking) )\bif\b|\b(?:unless|once|until|when|otherwise|would(?! like to))\b/i;
const LEAVES_CHOICE = /[?？](?!\w)|\b(?:let me know|(?:if|once|when|unless) you|approval|permission|go-ahead)\b/i;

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
  /** It ends with a colon. */
  introduces: boolean;
  /** The model says that it is about to act. */
  intends: boolean;
  /** It names what follows as an example. */
  exemplifies: boolean;
  /** It speaks of how something is written. */
  describes: boolean;
  /** It reports what someone else wrote. */
  quotes: boolean;
  /** Its paragraph speaks against running something. */
  refuses: boolean;
  /** It gives some reason to think that what follows is not to be run. */
  doubts: boolean;
}

export function readLeadIn(before: string): LeadIn {
  const paragraph = lastPart(before.trimEnd().slice(-LEAD_CHARS), /\n\s*\n/);
  const sentence = lastPart(paragraph, SENTENCE_END);
  const has = (...lists: RegExp[]) => lists.some((words) => words.test(sentence));
  const refuses = REFUSAL.test(paragraph);
  const holdsBack = refuses || LEAVES_CHOICE.test(paragraph) || has(ADDRESS, CONDITION, SHOWING, EXAMPLE, QUOTING);
  const intends = has(INTENT);
  return {
    introduces: /[:：][*_]*$/.test(sentence),
    intends,
    exemplifies: has(EXAMPLE),
    describes: has(DESCRIBING, FOREIGN_EXAMPLE),
    // "To see what it contains" reports nothing.
    quotes: has(QUOTING) && !has(/\b(?:what|whether|if|to)\b/i),
    refuses,
    doubts: holdsBack || (!intends && has(ANY_PLAN, NEGATION, PRESENTING, DESCRIBING, FOREIGN_EXAMPLE)),
  };
}

/** What the text after a call says about it. */
export interface Remark {
  /** It goes on with a sentence of which the call is a part. */
  continues: boolean;
  /** It names the call as an example, or speaks against running it. */
  disowns: boolean;
  /** It may do either, or leaves the choice to the user. */
  doubts: boolean;
}

export function readRemark(after: string): Remark {
  const start = after.trimStart().slice(0, LEAD_CHARS);
  const sentence = (start.split(SENTENCE_END)[0] ?? '').replace(/\.$/, '');
  const disowns = EXAMPLE.test(sentence) || REFUSAL.test(start);
  return {
    continues: /^[\p{Ll},;:)，、]/u.test(start),
    disowns,
    doubts:
      disowns ||
      LEAVES_CHOICE.test(start) ||
      [NEGATION, PRESENTING, DESCRIBING, FOREIGN_EXAMPLE].some((words) => words.test(sentence)),
  };
}

/** Whether a user's message says not to run what it is about. */
export function forbidsRunning(message: string): boolean {
  return /(?:\b(?:not|never|without)|n['’]t) (?:run|execut|call|send)\w* (?:it|this|that|them|anything(?! else))\b/i.test(
    message,
  );
}

export function asksForExplanation(message: string): boolean {
  return /\b(?:explain|describe|what (?:does|is|would)|why)\b/i.test(message);
}

function lastPart(text: string, separator: RegExp): string {
  return text.split(separator).at(-1)?.trim() ?? '';
}
