/** What came of reading a document. */
export interface Reading {
  /** Absent when the document is skipped. */
  text?: string;
  /** Whether the text is pages, with a form feed between them. Its passages then have a page in place of a line. */
  paged?: boolean;
  /** Why the document is left out, as a clause: "it is not a text file". */
  skipped?: string;
  /** Whether the reason may pass while the file stays as it is, so that the next search must try again. */
  retry?: boolean;
  /** Sentences about what was guessed or left out of the text. */
  note?: string;
}
