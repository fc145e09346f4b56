#compdef ghc-core-analyze
# Completes ghc-core-analyze from its own help, so that the two cannot differ.

local word help listed='/^Subcommands:/,/^$/s/^  \([a-z][a-z]*\)  */\1:/p'
local -a chosen offered

help=$($words[1] --help 2>/dev/null) || return 1
for word in $words[2,CURRENT-1]; do
  sed -n $listed <<<$help | cut -d: -f1 | grep -qxF -- $word || break
  chosen+=($word)
  help=$($words[1] $chosen --help 2>/dev/null)
done

if [[ $PREFIX == -* ]]; then
  offered=(${(f)"$(sed -nE 's/^  (-.,)?(--[a-z-]+)( [^ ]+)*(  +(.*))?$/\2:\5/p' <<<$help)"})
  _describe option offered
  return
fi
if [[ $words[CURRENT-1] == --* ]]; then
  offered=(${(s:|:)"$(grep -o -- '--[a-z-]* [a-z]*|[a-z|]*' <<<$help | grep -F -- "$words[CURRENT-1] " | cut -d' ' -f2)"})
  (($#offered)) && { compadd -a offered; return }
fi
if ((CURRENT == $#chosen + 2)); then
  offered=(${(f)"$(sed -n $listed <<<$help)"})
  _describe command offered
fi
_files
