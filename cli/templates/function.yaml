AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: A bot. Give its name as the BotFunction of a chathooks stack.

Resources:
  Bot:
    Type: AWS::Serverless::Function
    Properties:
      FunctionName: my-bot
      CodeUri: src
      Runtime: python3.13
      Handler: bot.handler
      # The chathooks stack's BotTimeout, less 15 seconds.
      Timeout: 45
