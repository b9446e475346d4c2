import { type Command, defineCommand, flagsOf, UsageError } from '../command.js'

const flagWords = (command: Command) => Object.keys(flagsOf(command)).map((name) => `--${name}`)
const namesOf = (commands: readonly Command[]) => [...commands.map(({ name }) => name), 'help']
const each = (commands: readonly Command[], line: (command: Command) => string) => commands.map(line).join('\n')
const fishText = (text: string) => `'${text.replace(/['\\]/g, '\\$&')}'`

const SCRIPTS: Record<string, (commands: readonly Command[]) => string> = {
  bash: (commands) => `_caddis() {
  local word=\${COMP_WORDS[COMP_CWORD]} words=
  if [[ $COMP_CWORD == 1 || \${COMP_WORDS[1]} == help ]]; then
    words='${namesOf(commands).join(' ')}'
  elif [[ $word == -* ]]; then
    case \${COMP_WORDS[1]} in
${each(commands, (command) => `      ${command.name}) words='${flagWords(command).join(' ')}' ;;`)}
    esac
  fi
  COMPREPLY=($(compgen -W "$words" -- "$word"))
}
complete -o default -F _caddis caddis`,

  zsh: (commands) => `#compdef caddis
_caddis() {
  if (( CURRENT == 2 )) || [[ $words[2] == help ]]; then
    compadd ${namesOf(commands).join(' ')}
  elif [[ $PREFIX == -* ]]; then
    case $words[2] in
${each(commands, (command) => `      ${command.name}) compadd -- ${flagWords(command).join(' ')} ;;`)}
    esac
  else
    _files
  fi
}
if [[ $funcstack[1] == _caddis ]]; then _caddis "$@"; else compdef _caddis caddis; fi`,

  fish: (commands) =>
    each(commands, (command) =>
      [
        `complete -c caddis -f -n __fish_use_subcommand -a ${command.name} -d ${fishText(command.summary)}`,
        ...Object.entries(flagsOf(command)).map(
          ([name, { short, type, help }]) =>
            `complete -c caddis -n '__fish_seen_subcommand_from ${command.name}' -l ${name}` +
            `${short ? ` -s ${short}` : ''}${type === 'boolean' ? '' : ' -r'} -d ${fishText(help)}`,
        ),
      ].join('\n'),
    ),

  powershell: (commands) => `Register-ArgumentCompleter -Native -CommandName caddis -ScriptBlock {
  param($word, $line)
  $flags = @{
${each(commands, (command) => `    '${command.name}' = '${flagWords(command).join(' ')}'`)}
  }
  $command = "$($line.CommandElements[1])"
  $words = if ($flags.ContainsKey($command)) { $flags[$command] } else { '${namesOf(commands).join(' ')}' }
  $words -split ' ' | Where-Object { $_ -like "$word*" }
}`,
}

export const completionCommand = (commands: () => readonly Command[]) =>
  defineCommand({
    name: 'completion',
    summary: 'Print a script that completes commands and flags in a shell',
    details: 'For example, in ~/.bashrc: source <(caddis completion bash)',
    args: [`<${Object.keys(SCRIPTS).join('|')}>`],
    flags: {},
    run(_flags, [shell = '']) {
      const script = Object.hasOwn(SCRIPTS, shell) ? SCRIPTS[shell] : undefined
      if (!script) throw new UsageError(`name a shell: ${Object.keys(SCRIPTS).join(', ')}`)
      console.log(script(commands()))
    },
  })
