/** Cyrillic and Greek letters, each followed by the Latin one that it looks like. */
const HOMOGLYPHS = 'аaвbеeкkмmнhоoрpсcтtуyхxѕsіiјjԁdһhαaβbεeζzηhιiκkμmνnοoρpτtυyχxıi';
const LATIN = new Map(HOMOGLYPHS.match(/../g)?.map((pair) => [pair.charAt(0), pair.charAt(1)]));

/** The same for names that people and models take for one another: by case, Unicode form, spaces, quotes or dashes. */
export function appearanceOf(name: string): string {
  return name
    .replace(/[‘’‚‛ʼ′´`]/g, "'")
    .replace(/[“”„‟″]/g, '"')
    .normalize('NFKC')
    .toLowerCase()
    .replace(/\p{Default_Ignorable_Code_Point}/gu, '')
    .replace(/[\p{Pd}−]/gu, '-')
    .replace(/\s+/g, ' ')
    .replace(/[^ -~]/g, (char) => LATIN.get(char) ?? char)
    .trim();
}

/** Names the first characters that differ, if the difference is hard to see: "U+202F where you wrote U+0020". */
export function hiddenDifference(actual: string, written: string): string | undefined {
  const [has = [], wrote = []] = [actual, written].map((text) => text.match(/\P{M}\p{M}*/gu) ?? []);
  const at = has.findIndex((char, index) => char.toLowerCase() !== wrote[index]?.toLowerCase());
  const [own = '', given = ''] = at < 0 ? ['', wrote[has.length]] : [has[at], wrote[at]];
  if (own === given) return undefined;
  if (actual.normalize() === written.normalize())
    return `${actual === actual.normalize() ? 'composed (NFC)' : 'decomposed (NFD)'} letters: ${codePoints(own)} where you wrote ${codePoints(given)}`;
  if (own && given && appearanceOf(own) === appearanceOf(given))
    return `${codePoints(own)} where you wrote ${codePoints(given)}`;
  if (appearanceOf(actual) !== appearanceOf(written)) return undefined;
  if (own && !appearanceOf(own)) return `an extra ${codePoints(own)}`;
  return given && !appearanceOf(given)
    ? `no ${codePoints(given)}`
    : `${codePoints(own)} where you wrote ${codePoints(given)}`;
}

function codePoints(text: string): string {
  return [...text].map((char) => `U+${char.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0')}`).join(' ');
}
