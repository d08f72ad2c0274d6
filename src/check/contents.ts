/** What a segment or part holds, judged by its pictures if it has any. Times are in seconds. */
export interface Contents {
  readonly hasVideo: boolean;
  readonly decodeStart: number;
  readonly presentationStart: number;
  /** Missing when the codec is not one we can read. */
  readonly startsWithKeyframe: boolean | undefined;
  /** For AAC in fMP4: where its samples end, and whether they all last as long. */
  readonly aac?: { readonly end: number; readonly isEven: boolean } | undefined;
}
